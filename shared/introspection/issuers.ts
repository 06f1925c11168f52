import type { Source } from '../config/resolve-source.ts';
import { AdapterError, quote } from '../errors.ts';
import { fillTenant, GUID, TENANT_PLACEHOLDER } from '../keys/entra.ts';
import type { JsonObject } from '../support/json.ts';
import { audienceRule, claimRules, headerRules, type Rule } from './rules.ts';

/** One issuer of one source, with the rules for its tokens. */
export interface Issuer {
  /** As configured, so perhaps with {tenantid}. */
  name: string;
  source: Source;
  headerRules: Rule[];
  claimRules: Rule[];
}

/** Finds a token's source by its `iss`, compared exactly. */
export class Issuers {
  readonly all: Issuer[];
  private readonly byName = new Map<string, Issuer[]>();

  constructor(sources: readonly Source[]) {
    this.all = sources
      .filter(({ audiences }) => audiences)
      .flatMap((source) => {
        const rules = { headerRules: headerRules(source), claimRules: claimRules(source) };
        return source.issuers.map((name) => ({ name, source, ...rules }));
      });
    for (const issuer of this.all)
      this.byName.set(issuer.name, [...(this.byName.get(issuer.name) ?? []), issuer]);
  }

  /** Among sources that share the issuer, the audience decides. A source of one tenant comes before one of many. */
  find(claims: JsonObject): Issuer | undefined {
    const { iss, tid } = claims;
    if (typeof iss !== 'string' || iss.includes(TENANT_PLACEHOLDER)) return undefined;
    const exact = this.byName.get(iss) ?? [];
    const hasTenant = typeof tid === 'string' && GUID.test(tid) && iss.includes(tid);
    const templated = (hasTenant && this.byName.get(iss.replace(tid, TENANT_PLACEHOLDER))) || [];
    const candidates = [...exact, ...templated.filter(({ name }) => fillTenant(name, String(tid)) === iss)];
    if (candidates.length < 2) return candidates[0];
    return candidates.find(({ source }) => audienceRule(source).passes({ claims }, 0)) ?? candidates[0];
  }

  require(claims: JsonObject): Issuer {
    const issuer = this.find(claims);
    if (issuer) return issuer;
    throw new AdapterError('token_issuer', `iss: expected ${this.expected()}, got ${quote(claims.iss)}.`);
  }

  expected(): string {
    return this.all.length > 0
      ? `one of ${quote([...this.byName.keys()], 600)}`
      : 'an issuer of a source with "audiences"';
  }
}
