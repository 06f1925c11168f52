import type { Cloud } from '../../shared/cloud.ts';
import type { Io } from '../../shared/io.ts';
import { renewing } from '../../shared/vendors/credentials.ts';
import { createGoogleKmsKey } from './kms.ts';

export function createGoogleCloud(io: Io): Cloud {
  const credentials = renewing(io.clock, async () =>
    (await import('./credentials.ts')).googleCredentials(io),
  );
  return { kmsKey: (name) => createGoogleKmsKey(io, credentials, name) };
}
