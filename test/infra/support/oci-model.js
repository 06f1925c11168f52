// Holds JSON against the declarations in Oracle's SDK. The compiler cannot: there every discriminator is a string.
import { readdirSync, readFileSync } from 'node:fs';

const folder = new URL('../node_modules/oci-apigateway/lib/model/', import.meta.url);
const models = new Map();
const enums = new Map();

for (const file of readdirSync(folder).filter((name) => name.endsWith('.d.ts'))) {
  const text = readFileSync(new URL(file, folder), 'utf8').replace(/\/\*\*.*?\*\//gs, '');
  const [, name, parent, body] =
    /^export interface (\w+)(?: extends model\.(\w+))? \{(.*?)^\}/ms.exec(text) ?? [];
  if (!name) continue;
  const members = [...body.matchAll(/"(\w+)"(\??): (\{.*?\}|[^;]+);/gs)].map(([, key, optional, type]) => [
    key,
    { optional, type },
  ]);
  models.set(name, { parent, members, discriminator: /const type = "(\w+)"/.exec(text)?.[1] });
  for (const [, inner, list] of text.matchAll(/enum (\w+) \{(.*?)\}/gs))
    enums.set(`${name}.${inner}`, list.match(/(?<=")\w+(?=")/g));
}

const membersOf = (model) => (model ? [...membersOf(models.get(model.parent)), ...model.members] : []);

/** Each way in which `value` is not of `type`. */
export function misfits(value, type = 'ApiSpecification', path = '') {
  const unless = (fits) => (fits ? [] : [`${path}: ${JSON.stringify(value)} is no ${type}`]);
  const item = /^Array<(.*)>$/s.exec(type)?.[1];
  if (item)
    return Array.isArray(value) ? value.flatMap((each) => misfits(each, item, `${path}[]`)) : unless(false);
  if (/^(string|number|boolean)$/.test(type)) return unless(typeof value === type);
  if (type.startsWith('{')) return unless(Object.values(value).every((each) => typeof each === 'string'));
  if (enums.has(type)) return unless(enums.get(type).includes(value));

  const model = type
    .split(' | ')
    .map((name) => models.get(name.replace('model.', '')))
    .find(({ discriminator }) => !discriminator || discriminator === value?.type);
  if (!model || !value || typeof value !== 'object') return unless(false);
  const members = new Map(membersOf(model));
  return [
    ...Object.keys(value).flatMap((key) => (members.has(key) ? [] : `${path}.${key}: unknown`)),
    ...[...members].flatMap(([key, member]) => {
      if (value[key] !== undefined) return misfits(value[key], member.type, `${path}.${key}`);
      return member.optional ? [] : `${path}.${key}: missing`;
    }),
  ];
}
