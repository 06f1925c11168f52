import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';

/** By way of PEM: Node 20 can deadlock if it collects garbage while exporting a key that it generated. */
export function keyPair(type, options) {
  const { privateKey: pem } = generateKeyPairSync(type, {
    ...options,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  return { privateKey: createPrivateKey(pem), publicKey: createPublicKey(pem) };
}
