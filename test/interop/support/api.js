import { sendJson, startServer } from '../../support/servers.js';

/** The API behind a proxy. It answers everyone, with what reached it. */
export const startApi = () =>
  startServer(({ headers, body }, response) => sendJson(response, { headers, body: body.toString() }));
