import { constants, createECDH, createHash, privateEncrypt, randomBytes, sign } from 'node:crypto';
import { keyPair } from '../key-pair.js';

// Node signs only messages, and a KMS signs digests. This does the arithmetic, for tests alone.

const CURVES = {
  256: {
    name: 'prime256v1',
    size: 32,
    order: 'ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551',
  },
  384: {
    name: 'secp384r1',
    size: 48,
    order: `${'f'.repeat(48)}c7634d81f4372ddf581a0db248b0a77aecec196accc52973`,
  },
  512: {
    name: 'secp521r1',
    size: 66,
    order: `1${'f'.repeat(65)}a51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409`,
  },
};
const DIGEST_INFO = {
  256: '3031300d060960864801650304020105000420',
  384: '3041300d060960864801650304020205000430',
  512: '3051300d060960864801650304020305000440',
};

/**
 * A key for `alg`. `signDigest` gives ECDSA signatures in DER unless told otherwise.
 * Set `wants(r, s, size)` to choose among ECDSA signatures: r and s come without leading zeros.
 */
export function createHsmKey(alg) {
  const curve = alg.startsWith('ES') && CURVES[alg.slice(2)];
  const options = curve ? { namedCurve: curve.name } : { modulusLength: 2048 };
  const { privateKey, publicKey } = keyPair(curve ? 'ec' : alg === 'EdDSA' ? 'ed25519' : 'rsa', options);
  const key = {
    alg,
    publicKey,
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    wants: () => true,
    signMessage: (message) => sign(null, message, privateKey),
    signDigest(digest, encoding = 'der') {
      const bits = alg.slice(2);
      if (digest.length * 8 !== Number(bits)) return undefined;
      if (alg.startsWith('PS')) return signPss(privateKey, `sha${bits}`, digest);
      if (!curve)
        return privateEncrypt(privateKey, Buffer.concat([Buffer.from(DIGEST_INFO[bits], 'hex'), digest]));
      const pair = signEcdsa(privateKey, curve, digest, key.wants);
      if (encoding === 'der') return derSequence(pair.map(derInteger));
      return Buffer.concat(pair.flatMap((value) => [Buffer.alloc(curve.size - value.length), value]));
    },
  };
  return key;
}

function signPss(key, hash, digest) {
  const hashOf = (...parts) => createHash(hash).update(Buffer.concat(parts)).digest();
  const salt = randomBytes(digest.length);
  const seed = hashOf(Buffer.alloc(8), digest, salt);
  const block = Buffer.concat([Buffer.alloc(256 - 2 * digest.length - 2), Buffer.of(1), salt]);
  const mask = Buffer.concat(
    Array.from({ length: 8 }, (_, counter) => hashOf(seed, Buffer.of(0, 0, 0, counter))),
  );
  const masked = block.map((byte, index) => (byte ^ mask[index]) & (index === 0 ? 0x7f : 0xff));
  return privateEncrypt(
    { key, padding: constants.RSA_NO_PADDING },
    Buffer.concat([masked, seed, Buffer.of(0xbc)]),
  );
}

function signEcdsa(privateKey, curve, digest, wants) {
  const order = BigInt(`0x${curve.order}`);
  const secret = toInteger(Buffer.from(privateKey.export({ format: 'jwk' }).d, 'base64url'));
  for (;;) {
    const nonce = createECDH(curve.name);
    const r = toInteger(nonce.generateKeys().subarray(1, 1 + curve.size)) % order;
    const s = (inverse(toInteger(nonce.getPrivateKey()), order) * (toInteger(digest) + r * secret)) % order;
    const pair = [toBytes(r), toBytes(s)];
    if (wants(...pair, curve.size)) return pair;
  }
}

function inverse(value, modulus) {
  let [a, b, x, y] = [value, modulus, 1n, 0n];
  while (b) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

const toInteger = (bytes) => BigInt(`0x${bytes.toString('hex')}`);

function toBytes(value) {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex');
}

function derInteger(bytes) {
  const padding = bytes[0] & 0x80 ? [0] : [];
  return Buffer.of(0x02, bytes.length + padding.length, ...padding, ...bytes);
}

function derSequence(members) {
  const content = Buffer.concat(members);
  return Buffer.of(0x30, ...(content.length > 127 ? [0x81] : []), content.length, ...content);
}
