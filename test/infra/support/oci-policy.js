// Reads the part of OCI's policy language that infra/oci uses.
import { fits } from './workload.js';

export const secretRequest = (id) => ({ verb: 'read', type: 'secret-bundles', 'target.secret.id': id });

/** The least verb and the permission of each call, from Oracle's policy reference. */
export function requestFor(bucket, id, action, name) {
  const object = { type: 'objects', 'target.bucket.name': bucket, 'target.object.name': name };
  const key = { type: 'keys', 'target.key.id': id('key') };
  if (action === 'secret') return secretRequest(id(name));
  return {
    read: { ...object, verb: 'read', 'request.permission': 'OBJECT_READ' },
    write: { ...object, verb: 'manage', 'request.permission': 'OBJECT_CREATE' },
    delete: { ...object, verb: 'manage', 'request.permission': 'OBJECT_DELETE' },
    'public-key': { ...key, verb: 'read', 'request.permission': 'KEY_READ' },
    sign: { ...key, verb: 'use', 'request.permission': 'KEY_SIGN' },
  }[action];
}

export function isAllowed(resources, principalId, request) {
  const verbs = ['inspect', 'read', 'use', 'manage'];
  const group = Object.values(resources.oci_identity_dynamic_group).find(({ matching_rule: rule }) =>
    rule.includes(`resource.id = '${principalId}'`),
  );
  const statements = Object.values(resources.oci_identity_policy).flatMap((policy) => policy.statements);
  return statements.some((statement) => {
    const [, subject, verb, type, condition] = /^Allow (.+?) to (\w+) (\S+) in .+? where (.+)$/.exec(
      statement,
    );
    const covers = type === request.type && verbs.indexOf(verb) >= verbs.indexOf(request.verb);
    return subject === `dynamic-group id ${group.id}` && covers && holds(condition, request);
  });
}

function holds(condition, request) {
  const outcome = condition
    .replace(/([\w.]+) = '([^']*)'/g, (_, variable, value) => String(fits(request[variable] ?? '', value)))
    .replace(/any \{([^{}]*)\}/g, (_, list) => String(list.includes('true')))
    .replace(/all \{([^{}]*)\}/g, (_, list) => String(!list.includes('false')));
  return JSON.parse(outcome);
}
