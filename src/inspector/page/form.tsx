/** @jsx h */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
/** Makes a form from a JSON Schema. Whatever is not text, a number, a flag or a choice is typed as JSON. */
import { h, type JSX, useState } from "../../../deps/preact.ts";
import { Form, Problem } from "./parts.tsx";

interface Schema {
  type?: unknown;
  enum?: unknown[];
  description?: string;
  default?: unknown;
  properties?: Record<string, Schema>;
  required?: string[];
}

const choicesOf = (schema: Schema): unknown[] | undefined =>
  schema.type === "boolean" ? [true, false] : schema.enum;
const isText = (schema: Schema): boolean => schema.type === "string" && !schema.enum;

function Control(
  { name, schema, required }: { name: string; schema: Schema; required: boolean },
): JSX.Element {
  const shared = {
    name,
    required,
    placeholder: schema.default === undefined ? "" : `By default ${JSON.stringify(schema.default)}`,
  };
  const choices = choicesOf(schema);
  if (choices) {
    return (
      <select name={name} required={required}>
        <option value=""></option>
        {choices.map((choice, at) => (
          <option key={at} value={JSON.stringify(choice)}>
            {typeof choice === "string" ? choice : JSON.stringify(choice)}
          </option>
        ))}
      </select>
    );
  }
  if (isText(schema)) return <input {...shared} />;
  if (schema.type === "integer" || schema.type === "number") {
    return <input {...shared} type="number" step={schema.type === "integer" ? 1 : "any"} />;
  }
  return <textarea {...shared} rows={2} placeholder={shared.placeholder || "JSON"} />;
}

function valueOf(name: string, schema: Schema, text: string): unknown {
  if (isText(schema)) return text;
  // An integer that a number cannot hold travels as text.
  if (schema.type === "integer" || schema.type === "number") {
    return /^-?\d{16,}$/.test(text) && !Number.isSafeInteger(Number(text)) ? text : Number(text);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${name} must be JSON, such as ["a", "b"] or {"id": 1}.`, { cause: error });
  }
}

export function SchemaForm(
  { schema, busy, onSubmit }: { schema: Schema; busy: boolean; onSubmit(input: unknown): void },
): JSX.Element {
  const [problem, setProblem] = useState<string>();
  const fields = Object.entries(
    schema.properties ?? { input: { description: "All its arguments, as one object." } },
  );
  function submit(data: FormData): void {
    try {
      const filled = fields.filter(([name]) => data.get(name));
      const given = filled.map(([name, field]) => [name, valueOf(name, field, String(data.get(name)))]);
      onSubmit(schema.properties ? Object.fromEntries(given) : given[0]?.[1] ?? {});
      setProblem(undefined);
    } catch (error) {
      setProblem((error as Error).message);
    }
  }
  return (
    <Form onSubmit={submit}>
      {fields.map(([name, field]) => {
        const required = schema.required?.includes(name) ?? false;
        return (
          <label key={name}>
            <span>
              {name}{" "}
              <span class="muted">{required ? "" : "(optional) "}{String(field.description ?? "")}</span>
            </span>
            <Control name={name} schema={field} required={required} />
          </label>
        );
      })}
      <Problem text={problem} />
      <div>
        <button type="submit" class="primary" disabled={busy}>Run</button>
      </div>
    </Form>
  );
}
