// Reads functions, routes and rights out of the packaged CloudFormation template.
import { fits } from './workload.js';

const STACK = 'jwks-adapter-prod';
const KNOWN = {
  'AWS::Partition': 'aws',
  'AWS::Region': 'eu-west-1',
  'AWS::AccountId': '111122223333',
  'AWS::StackName': STACK,
  'HttpApi.ApiEndpoint': 'https://api.example',
};
/** Where the docs say that each secret belongs. */
const SECRET_FOLDERS = { source: 'sources', client: 'clients', upstream: 'upstreams', encryption: 'minting' };

/** A reference to a resource stands for itself, as `Store` or `Store.Arn`. */
function resolve(value) {
  if (Array.isArray(value)) return value.map(resolve);
  if (typeof value !== 'object') return value;
  const named = value.Ref ?? value['Fn::GetAtt']?.join('.');
  if (named) return KNOWN[named] ?? named;
  if (value['Fn::Sub']) return value['Fn::Sub'].replace(/\$\{(.+?)\}/g, (_, name) => KNOWN[name] ?? name);
  if (value['Fn::Join']) return resolve(value['Fn::Join'][1]).join(value['Fn::Join'][0]);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolve(inner)]));
}

export function resourcesOf({ Resources }, type) {
  const found = Object.entries(Resources).filter(([, { Type }]) => Type === `AWS::${type}`);
  return Object.fromEntries(found.map(([id, { Properties = {} }]) => [id, resolve(Properties)]));
}

/** By their names in serverless.yml. */
export function functionsOf(template) {
  const all = (type) => Object.values(resourcesOf(template, type));
  const integrations = resourcesOf(template, 'ApiGatewayV2::Integration');
  const functions = Object.entries(resourcesOf(template, 'Lambda::Function')).map(([id, properties]) => {
    const arn = `${id}.Arn`;
    const routes = all('ApiGatewayV2::Route')
      .filter(({ Target }) => integrations[Target.replace('integrations/', '')].IntegrationUri === arn)
      .map(({ RouteKey, AuthorizerId }) => {
        const [method, path] = RouteKey.split(' ');
        return { path, methods: [method], isProtected: Boolean(AuthorizerId) };
      });
    const deployed = {
      routes,
      handler: properties.Handler,
      env: properties.Environment.Variables,
      role: properties.Role.replace('.Arn', ''),
      logGroup: id.replace('LambdaFunction', 'LogGroup.Arn'),
      isScheduled: all('Events::Rule').some(({ Targets }) => Targets[0].Arn === arn),
      isAuthorizer: all('ApiGatewayV2::Authorizer').some(({ AuthorizerUri }) =>
        AuthorizerUri.includes(`/${arn}/`),
      ),
    };
    return [properties.FunctionName.replace(`${STACK}-`, ''), deployed];
  });
  return Object.fromEntries(functions);
}

export function roleAllows(template, role, action, resource) {
  const { Policies, ManagedPolicyArns = [] } = resourcesOf(template, 'IAM::Role')[role];
  const managed = ManagedPolicyArns.map((id) => resourcesOf(template, 'IAM::ManagedPolicy')[id]);
  const tags = { StringEquals: { 'aws:ResourceTag/jwks-adapter': STACK } };
  return [...Policies, ...managed]
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
    .some(
      ({ Effect, Action, Resource, Condition = tags }) =>
        Effect === 'Allow' &&
        [Action].flat().some((pattern) => fits(action, pattern)) &&
        [Resource].flat().some((pattern) => fits(resource, pattern)) &&
        JSON.stringify(Condition) === JSON.stringify(tags),
    );
}

/** The actions and resources that one access needs. */
export function requestsFor(action, name) {
  const arn = (service, rest) => `arn:aws:${service}:eu-west-1:111122223333:${rest}`;
  const secret = arn('secretsmanager', `secret:${STACK}/${SECRET_FOLDERS[name]}/${name}-AbCdEf`);
  return {
    read: [
      ['s3:GetObject', `Store.Arn/${name}`],
      ['s3:ListBucket', 'Store.Arn'],
    ],
    write: [['s3:PutObject', `Store.Arn/${name}`]],
    delete: [['s3:DeleteObject', `Store.Arn/${name}`]],
    secret: [['secretsmanager:GetSecretValue', secret]],
    'public-key': [['kms:GetPublicKey', arn('kms', 'key/1')]],
    sign: [['kms:Sign', arn('kms', 'key/1')]],
  }[action];
}
