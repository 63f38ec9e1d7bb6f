/** A database's methods, kept in step with its tables, on whichever engine. */
import { waitAtMost } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { mapValues } from "../../lib/json.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import type { CallContext, CallingScript, OpenContext, Scripting, Source, Tool } from "../../src/adapter.ts";
import type { Dialect, Engine } from "./engine.ts";
import { logRead, logWrite } from "./log.ts";
import type { Description, Executed, Row, SqlStatement } from "./protocol.ts";
import { outlineTool } from "./tools/outline.ts";
import { sqlTools } from "./tools/sql.ts";
import { type Sql, tableTools } from "./tools/table.ts";

/** The methods that are there whatever the tables are. */
const SQL_TOOLS = ["rawQuery", "batch"];
const DEFINES_A_TABLE =
  /\b(create|alter|rename)\s+((or|replace|virtual|materialized|unlogged)\s+)*(table|view|type)\b/i;

/** The statement with what JSON lost of its parameters: which were bytes, and which were Dates. */
function withOrigins({ params, ...rest }: SqlStatement, { originOf }: CallingScript): SqlStatement {
  const dates: string[] = [];
  function restore(value: unknown): unknown {
    if (originOf(value) === "date") dates.push(value as string);
    return originOf(value) === "bytes" ? { base64: value } : value;
  }
  const restoreItems = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(restore) : restore(value);
  const restored = Array.isArray(params)
    ? params.map(restoreItems)
    : params && mapValues(params, restoreItems);
  return { ...rest, params: restored, dates };
}

export class DatabaseSource implements Source, Sql {
  tools: Tool[] = [];
  warnings: string[] = [];
  readonly scripting: Scripting = {
    mayRedefine: (code, tool) =>
      this.context.access.writable && !SQL_TOOLS.includes(tool?.name ?? "") && DEFINES_A_TABLE.test(code),
  };
  #described = "";
  #advice: string[] = [];
  #refreshing: Promise<void> | undefined;
  #lastAsked = 0;

  /** `withoutSql` is the reason to give if it has no methods that take SQL. */
  constructor(
    readonly name: string,
    readonly engine: Engine,
    readonly context: Pick<OpenContext, "project" | "access" | "catalog">,
    readonly withoutSql?: string,
  ) {}

  get dialect(): Dialect {
    return this.engine.dialect;
  }

  async read(given: SqlStatement, { deadline, report, script }: CallContext): Promise<Row[]> {
    const statement = withOrigins(given, script);
    const { rows = [], notes } = await logRead(
      this.name,
      statement,
      () => this.engine.read(statement, deadline.signal),
    );
    notes.forEach(report.note);
    return rows;
  }

  async write(
    given: SqlStatement[],
    { deadline: { signal }, report, script }: CallContext,
  ): Promise<Executed[]> {
    const statements = given.map((statement) => withOrigins(statement, script));
    const { results, redefined } = await logWrite(
      this.name,
      statements,
      () => this.engine.write(statements, signal),
    );
    results.flatMap(({ notes }) => notes).forEach(report.note);
    // The write has happened, so a failure to list the new tables must not look like its failure.
    if (redefined) await this.#describeAgain(signal);
    return results;
  }

  async refresh(): Promise<void> {
    if (!this.engine.isStale()) return;
    const signal = AbortSignal.timeout(this.context.project.limits.startupMs);
    this.#refreshing ??= this.#describeAgain(signal).finally(() => {
      this.#refreshing = undefined;
    });
    await waitAtMost(this.#refreshing, this.engine.refreshMs);
  }

  review(): string[] {
    return [...this.#advice, ...this.withoutSql ? [this.withoutSql] : []];
  }

  close(): Promise<void> {
    return this.engine.close();
  }

  async describe(signal: AbortSignal): Promise<Description> {
    const asked = ++this.#lastAsked;
    const description = await this.engine.describe(signal);
    const json = JSON.stringify(description);
    // An answer that was overtaken may be from before a change.
    if (json === this.#described || asked !== this.#lastAsked) return description;
    const { tables, warnings, advice = [] } = description;
    const { project: { limits }, access: { writable }, catalog } = this.context;
    [this.#described, this.#advice] = [json, advice];
    warnings.forEach(catalog.warn);
    const ofTables = await inSlices(mapping(tables, (table) => tableTools(table, this, writable)));
    if (json !== this.#described) return description;
    this.tools = [
      ...ofTables.flat(),
      ...this.withoutSql === undefined ? sqlTools(tables, this, writable) : [],
      outlineTool(tables, this.dialect, limits.maxResultChars),
    ];
    await catalog.changed();
    return description;
  }

  async #describeAgain(signal: AbortSignal): Promise<void> {
    this.warnings = await this.describe(signal).then(
      () => [],
      (error) => [`Cannot list the tables again: ${messageOf(error)}`],
    );
  }
}
