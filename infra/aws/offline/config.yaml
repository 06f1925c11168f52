# For `npm run offline` only. start.mjs sets the three variables.
sources:
  sample:
    keys: env:SAMPLE_PUBLIC_KEY

minting:
  keyEncryptionKey: env:KEY_ENCRYPTION_KEY

clients:
  demo:
    secret: env:DEMO_SECRET
    allow: [client_credentials, introspect, revoke]
    audiences: [sample]
