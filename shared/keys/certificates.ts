import { createHash, X509Certificate } from 'node:crypto';
import { sha256 } from '../support/digest.ts';
import { asArray } from '../support/json.ts';
import { decodeBase64, decodeLoosely } from '../support/text.ts';
import { type DerElement, readDer } from './der.ts';
import { findPemBlocks } from './pem.ts';

const MAX_CHAIN = 10;
const EXTENSIONS_TAG = 0xa3;
const KEY_USAGE_OID = Buffer.from('551d0f', 'hex');
/** digitalSignature, nonRepudiation, and keyCertSign, which self-signed token certificates often carry alone. */
const SIGNING_USAGES = 0b1100_0100;

export function parseCertificate(der: Buffer | undefined): X509Certificate | undefined {
  try {
    const certificate = der && new X509Certificate(der);
    return certificate?.publicKey && certificate;
  } catch {
    return undefined;
  }
}

/** The readable certificates at the start of an `x5c`, each in base64 or PEM. */
export function readChain(x5c: unknown): X509Certificate[] {
  const chain: X509Certificate[] = [];
  for (const item of asArray(x5c).slice(0, MAX_CHAIN)) {
    const pem = typeof item === 'string' ? findPemBlocks(item)[0] : undefined;
    const certificate = parseCertificate(pem ? pem.der : decodeBase64(item));
    if (!certificate) break;
    chain.push(certificate);
  }
  return chain;
}

/** The certificates in a PEM or DER file, however it was saved. */
export function readCertificateFile(bytes: Buffer): X509Certificate[] {
  const blocks = findPemBlocks(decodeLoosely(bytes)).filter(({ label }) => label.endsWith('CERTIFICATE'));
  return (blocks.length > 0 ? blocks.map(({ der }) => der) : [bytes]).flatMap(
    (der) => parseCertificate(der) ?? [],
  );
}

export function thumbprintsOf({ raw }: X509Certificate): { x5t: string; 'x5t#S256': string } {
  return { x5t: createHash('sha1').update(raw).digest('base64url'), 'x5t#S256': sha256(raw) };
}

/** A SHA-1 thumbprint as RFC 7517 spells it. Providers also send it in hex, or as base64 of the hex. */
export function canonicalX5t(declared: string): string | undefined {
  const decoded = decodeBase64(declared);
  const hex = [declared, decoded?.toString('latin1')].find((text) => text && /^[\da-f]{40}$/i.test(text));
  const digest = hex ? Buffer.from(hex, 'hex') : decoded;
  return digest?.length === 20 ? digest.toString('base64url') : undefined;
}

/** True if the certificate has a key usage extension, and it leaves out signing. */
export function forbidsSigning(certificate: X509Certificate): boolean {
  try {
    const fields = readDer(certificate.raw).children[0]?.children ?? [];
    const extensions = fields.find(({ tag }) => tag === EXTENSIONS_TAG)?.children[0]?.children ?? [];
    const value = extensions.find(isKeyUsage)?.children.at(-1);
    return value !== undefined && (readDer(value.content).content.readUInt8(1) & SIGNING_USAGES) === 0;
  } catch {
    return true;
  }
}

function isKeyUsage(extension: DerElement): boolean {
  return extension.children[0]?.content.equals(KEY_USAGE_OID) ?? false;
}
