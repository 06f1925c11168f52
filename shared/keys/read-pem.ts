import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { AdapterError, quote } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { parseCertificate } from './certificates.ts';
import { Unusable } from './findings.ts';
import { exportJwk } from './material.ts';
import { findPemBlocks, type PemBlock } from './pem.ts';

/** Private forms go first: Node would read them as public keys too, and hide that they are private. */
const DER_READERS: ((key: Buffer) => KeyObject)[] = [
  (key) => createPrivateKey({ key, format: 'der', type: 'pkcs8' }),
  (key) => createPrivateKey({ key, format: 'der', type: 'pkcs1' }),
  (key) => createPrivateKey({ key, format: 'der', type: 'sec1' }),
  (key) => createPublicKey({ key, format: 'der', type: 'spki' }),
  (key) => createPublicKey({ key, format: 'der', type: 'pkcs1' }),
];

/** One entry for each block: a JWK, or the reason why it gives none. */
export function readPem(text: string): object[] {
  const blocks = findPemBlocks(text).filter(({ label }) => !label.endsWith('PARAMETERS'));
  requireKeyCount(blocks.length);
  const isCertificate = ({ label }: PemBlock): boolean => label.endsWith('CERTIFICATE');
  return [
    ...certificateEntries(blocks.filter(isCertificate).map(({ der }) => der)),
    ...blocks.filter((block) => !isCertificate(block)).map(keyBlockEntry),
  ];
}

/** Undefined unless `der` is a certificate or a key. */
export function readDerKey(der: Buffer): object | undefined {
  if (parseCertificate(der)) return { x5c: [der.toString('base64')] };
  for (const read of DER_READERS) {
    try {
      return exportJwk(read(der));
    } catch (error) {
      if (error instanceof Unusable) return error;
    }
  }
  return undefined;
}

/** An authority that issued another certificate of the list is part of a chain, and signs no tokens. */
export function certificateEntries(ders: (Buffer | undefined)[]): object[] {
  requireKeyCount(ders.length);
  const certificates = ders.map(parseCertificate);
  const authorities = new Set(
    certificates.map((each) => (each?.issuer === each?.subject ? '' : each?.issuer)),
  );
  return certificates.map((certificate) => {
    if (!certificate) return new Unusable('key_malformed', 'a certificate is cut short or cannot be read');
    if (certificate.subject && authorities.has(certificate.subject)) {
      return new Unusable(
        'certificate_issuer',
        `${quote(certificate.subject, 80)} is an authority in a chain`,
      );
    }
    return { x5c: [certificate.raw.toString('base64')] };
  });
}

export function requireKeyCount(count: number): void {
  if (count <= LIMITS.keysPerDocument) return;
  throw new AdapterError(
    'too_many_keys',
    `The document has ${count} keys; the limit is ${LIMITS.keysPerDocument}.`,
  );
}

function keyBlockEntry({ label, headers, der }: PemBlock): object {
  if ([label, ...headers].some((line) => line.includes('ENCRYPTED'))) {
    return new Unusable('key_private', 'it is an encrypted private key; give its public key or certificate');
  }
  const name = /^[A-Z\d ]{1,30}$/.test(label) ? `the ${label} block` : 'a PEM block';
  if (!der) return new Unusable('key_malformed', `${name} is cut short or is not base64`);
  return readDerKey(der) ?? new Unusable('key_unsupported', `${name} holds no key that can be read`);
}
