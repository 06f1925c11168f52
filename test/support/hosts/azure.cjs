// Stands in for the Functions host's own module, so that the real @azure/functions registers and converts.
const Module = require('node:module');

const registered = [];
let programmingModel;
const disposable = { dispose() {} };
const hostModule = {
  version: '3.10.0',
  hostVersion: '4',
  log() {},
  registerHook: () => disposable,
  getProgrammingModel: () => programmingModel,
  setProgrammingModel: (model) => (programmingModel = model),
  registerFunction(metadata, callback) {
    registered.push({ metadata, callback });
    return disposable;
  },
};
const loadModule = Module._load;
Module._load = (id, ...rest) => (id === '@azure/functions-core' ? hostModule : loadModule(id, ...rest));
require(process.argv[2]);

async function invoke(invocationId, trigger, data) {
  const bindingOf = ({ bindings }) => Object.keys(bindings).find((name) => bindings[name].type === trigger);
  const { metadata, callback } = registered.find((each) => bindingOf(each.metadata));
  const request = { triggerMetadata: {}, inputData: [{ name: bindingOf(metadata), data }] };
  const log = (_level, _category, message) => process.stdout.write(`${message}\n`);
  const invocation = programmingModel.getInvocationModel({ invocationId, metadata, request, log });
  const { context, inputs } = await invocation.getArguments();
  const response = await invocation.getResponse(
    context,
    await invocation.invokeFunction(context, inputs, callback),
  );
  const http = response.returnValue?.http;
  return http && { ...http, body: Buffer.from(http.body?.bytes ?? []).toString() };
}

process.on('message', async ({ id, name, event }) => {
  try {
    process.send({ id, result: await invoke(id, name, event) });
  } catch (error) {
    process.send({ id, error: error.message });
  }
});
process.send({ ready: true, functions: registered.map(({ metadata }) => metadata) });
