import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { BlobServiceClient } from '@azure/storage-blob';

const MAIN = fileURLToPath(new URL('../node_modules/.bin/azurite-blob', import.meta.url));
const OPTIONS =
  '--blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent';
const KEY = Buffer.from('dummy').toString('base64');

/** Microsoft's Blob Storage emulator, with one container. Run the product with `env` and `store`. */
export async function startAzurite() {
  const child = spawn(process.execPath, [MAIN, ...OPTIONS.split(' ')], {
    env: { AZURITE_ACCOUNTS: `account:${KEY}` },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const close = () => (child.kill('SIGKILL'), exited);
  try {
    const url = await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => {
        const address = /listens on (http:\S+)/.exec(text)?.[1];
        if (address) resolve(address);
      });
      child.on('exit', () => reject(new Error('Azurite stopped before it listened')));
    });
    const connection = `DefaultEndpointsProtocol=http;AccountName=account;AccountKey=${KEY};BlobEndpoint=${url}/account`;
    const { containerClient } =
      await BlobServiceClient.fromConnectionString(connection).createContainer('container');
    return {
      url,
      containerClient,
      store: 'azblob://account/container/prefix',
      env: { AZURE_STORAGE_CONNECTION_STRING: connection },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
