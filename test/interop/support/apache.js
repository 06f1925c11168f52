import { AWKWARD_SECRET } from './adapter.js';
import { startDaemon } from './daemon.js';
import { documentedConfig } from './documented.js';
import { TLS } from './tls.js';

const MODULES = ['mpm_event', 'authn_core', 'authz_core', 'proxy', 'proxy_http', 'auth_openidc'];

/** Apache before `api`, verifying tokens itself, as the documentation configures it. */
export function startApacheWithKeys({ keysUrl, issuer }, api) {
  return startApache('By keys', api, {
    'https://auth.example.com/sources/partner/jwks.json': keysUrl,
    'https://id.partner.example': issuer,
  });
}

/** Apache before `api`, asking `adapter` as the client "gateway", as the documentation configures it. */
export function startApacheWithIntrospection(adapter, api, secret = AWKWARD_SECRET) {
  return startApache('By introspection', api, {
    'https://auth.example.com': adapter.publicUrl,
    GATEWAY_SECRET: secret,
  });
}

function startApache(heading, api, replacements) {
  const site = documentedConfig(heading, { 'http://127.0.0.1:3000': api.url, ...replacements });
  return startDaemon('/usr/sbin/apache2', ({ directory, port }) => ({
    args: ['-d', directory, '-f', `${directory}/apache.conf`, '-DFOREGROUND'],
    files: {
      'ca.pem': TLS.cert,
      'apache.conf': `
        ${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
        ServerName 127.0.0.1
        Listen 127.0.0.1:${port}
        User www-data
        Group www-data
        StartServers 1
        DefaultRuntimeDir ${directory}
        PidFile ${directory}/apache.pid
        ErrorLog ${directory}/error.log
        OIDCCABundlePath ${directory}/ca.pem
        ${site}`,
    },
  }));
}
