import * as v from 'valibot';
import * as field from './fields.ts';
import { exchangeSchema, mintingSchema, tokenSeconds, upstreamSchema } from './minting-schema.ts';
import { cacheSchema, sourceSchema } from './source-schema.ts';

export const GRANTS = ['client_credentials', 'jwt_bearer', 'token_exchange'] as const;

const clientSecret = v.union(
  [field.secret, field.pattern(/^sha256:[0-9a-fA-F]{64}$/, 'sha256: and 64 hex digits')],
  'a secret reference such as env:NAME, or sha256: and 64 hex digits',
);

const clientSchema = v.strictObject({
  secret: v.optional(
    field.oneOrMore(clientSecret, 'a secret reference such as env:NAME, sha256: and 64 hex digits'),
  ),
  keys: v.optional(field.keyLocation),
  reusableAssertions: v.optional(field.flag),
  allow: v.optional(v.array(v.picklist(['introspect', 'revoke', ...GRANTS]), 'a list'), []),
  upstreams: v.optional(field.list(field.name)),
  audiences: v.optional(field.list(field.text)),
  scopes: v.optional(v.array(field.scope, 'a list'), []),
  tokenSeconds: v.optional(tokenSeconds),
  claims: v.optional(field.jsonClaims),
  subjects: v.optional(field.list(field.text)),
  exchange: v.optional(exchangeSchema),
});

const authorizerSchema = v.strictObject({
  scopes: v.optional(field.list(field.scope)),
  audiences: v.optional(field.list(field.text)),
  claims: v.optional(field.list(field.text)),
  cacheSeconds: v.optional(field.seconds(60, 3600), 300),
  awsResponse: v.optional(v.picklist(['simple', 'policy']), 'simple'),
  ociArgument: v.optional(field.text),
});

const revocationSchema = v.strictObject({
  enabled: v.optional(field.flag, true),
  refreshSeconds: v.optional(field.seconds(), 30),
  maxAgeSeconds: v.optional(field.seconds(1), 300),
});

export const configSchema = v.strictObject({
  $schema: v.optional(field.text),
  publicUrl: v.optional(v.pipe(field.url, v.regex(/^[^?#]*$/, 'a URL with no query or fragment'))),
  store: v.optional(
    field.pattern(/^(memory$|file:.|(s3|oci|azblob):\/\/.)/, 'memory, file:DIR, s3://, oci:// or azblob://'),
    'memory',
  ),
  cache: v.optional(cacheSchema),
  sources: v.optional(v.record(field.name, sourceSchema), {}),
  // "|" separates the parts of an exchanged token's subject, which a client's id must never look like.
  clients: v.optional(
    v.record(field.pattern(/^[ -{}~]{1,255}$/, 'a client id in ASCII, with no "|"'), clientSchema),
    {},
  ),
  authorizer: v.optional(authorizerSchema, {}),
  decryptionKeys: v.optional(
    field.list(v.strictObject({ key: field.secret, passphrase: v.optional(field.secret) })),
  ),
  revocation: v.optional(revocationSchema, {}),
  snapshot: v.optional(
    v.strictObject({ publicKey: field.secret, maxAgeSeconds: v.optional(field.seconds(1), 30 * 86_400) }),
  ),
  minting: v.optional(mintingSchema),
  upstreams: v.optional(v.record(field.name, upstreamSchema), {}),
});

export type ConfigDocument = v.InferOutput<typeof configSchema>;
export type ClientConfig = v.InferOutput<typeof clientSchema>;
export type Permission = ClientConfig['allow'][number];
