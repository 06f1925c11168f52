import { randomUUID } from 'node:crypto';

/**
 * Serves GET and conditional PUT from `objects`, a map of names to `{ body, etag }`.
 * `refuse` answers in the vendor's way for `absent`, `exists` or `changed`.
 */
export function serveObject(objects, name, { method, headers, body }, response, { refuse, written = 200 }) {
  const object = objects.get(name);
  if (!object && (method === 'GET' || headers['if-match'])) return refuse('absent');
  if (method === 'GET') return response.writeHead(200, { etag: object.etag }).end(object.body);
  if (object && headers['if-none-match'] === '*') return refuse('exists');
  if (headers['if-match'] && headers['if-match'] !== object.etag) return refuse('changed');
  const etag = `"${randomUUID()}"`;
  objects.set(name, { body, etag });
  return response.writeHead(written, { etag }).end();
}
