import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setDefaultCACertificates } from 'node:tls';
import { loopbackTls } from '../../support/keys.js';
import { scratchDirectory } from '../../support/processes.js';

export const TLS = loopbackTls();
export const CA_FILE = join(scratchDirectory(), 'ca.pem');
writeFileSync(CA_FILE, TLS.cert);

// The clients in this process trust our loopback servers, and no others.
setDefaultCACertificates([TLS.cert]);
