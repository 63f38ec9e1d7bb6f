import { z } from "../../deps/zod.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { readText } from "../../lib/files/text_file.ts";
import { editDistance, fold } from "../../lib/suggest.ts";
import { checkInput } from "../../lib/validation.ts";

export const REGION = /^[a-z]{2,4}(-[a-z]+)+-\d+$/;

export const INPUT = z.record(
  z.string(),
  z.preprocess(
    (field) => typeof field === "string" ? { type: field } : field,
    z.object({ type: z.string(), required: z.boolean().optional(), description: z.string().optional() }),
  ),
);

const FIELDS = {
  functionName: z.string().min(1, "empty; give the function's name or ARN"),
  description: z.string().optional(),
  input: INPUT.optional(),
  output: z.string().optional(),
  readOnly: z.boolean().optional(),
};

// Other tools may keep their own keys here, but a misspelt `readOnly: false` would leave a write to be guessed at.
const FUNCTION = z.looseObject(FIELDS).superRefine((given, context) => {
  for (const key of Object.keys(given).filter((each) => !Object.hasOwn(FIELDS, each))) {
    const meant = Object.keys(FIELDS).find((field) => editDistance(fold(field), fold(key)) <= 1);
    if (meant) {
      context.addIssue({ code: "custom", message: `unknown key "${key}"; did you mean "${meant}"?` });
    }
  }
});

const MANIFEST = z.object({
  region: z.string().regex(REGION, 'expected a region such as "us-east-1"').optional(),
  functions: z.array(FUNCTION),
});

export type LambdaFunction = z.infer<typeof FUNCTION>;

export async function readManifest(path: string): Promise<z.infer<typeof MANIFEST>> {
  return checkInput(MANIFEST, await parseJsonFile(readText(path), path), path);
}
