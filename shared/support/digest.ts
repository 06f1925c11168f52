import { hash } from 'node:crypto';

export function etagOf(body: string): string {
  return `"${sha256(body).slice(0, 27)}"`;
}

export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data, 'base64url');
}
