import { app } from '@azure/functions';

app.http('empty', { route: '{*path}', handler: () => ({ status: 200, body: '{}' }) });
