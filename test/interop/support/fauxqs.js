import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { buildApp } from 'fauxqs';

/** An S3 emulator that enforces conditions but not signatures, with one bucket. Run the product with `env` and `store`. */
export async function startFauxqs() {
  // Its own starter listens on every interface.
  const app = buildApp({ logger: false });
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  const client = new S3Client({ endpoint: url, region: 'eu-west-1', forcePathStyle: true, credentials });
  await client.send(new CreateBucketCommand({ Bucket: 'bucket' }));
  return {
    url,
    client,
    store: 's3://bucket/prefix',
    env: {
      AWS_REGION: 'eu-west-1',
      AWS_ENDPOINT_URL_S3: url,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    },
    async close() {
      client.destroy();
      app.server.closeAllConnections();
      await app.close();
    },
  };
}
