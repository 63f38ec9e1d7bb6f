/** What a spec has that we do not act on, for `codemode-x test` to show. It reads the whole document. */
import { describeError } from "../../lib/errors.ts";
import { type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { listSome } from "../../lib/text.ts";
import { resolvePointer } from "../../src/schema/pointer.ts";
import { declaredParameters } from "./operation.ts";
import { itemAt, type Located, METHOD_KEYS, operationsOf, pathItems } from "./paths.ts";
import { follow } from "./refs.ts";

/** Each kind of thing, with what comes of skipping it. */
const KINDS = {
  webhooks: "Webhooks are requests that the API makes, so they are not methods",
  callbacks: "Callbacks are requests that the API makes, so they are not methods",
  keys: "These keys of a path are no operations that we know, and are skipped",
  unsendable: "These methods cannot be sent, so calling them fails",
  getBody: "A body on GET or HEAD is not sent",
  place: "These parameters are in a place that we do not know, and are not sent",
  notInPath: "These path parameters are not in their path, and are not sent",
  reserved: "These headers are not arguments; use auth, options.headers, $accept or $contentType",
  style: "These styles are unknown, and the default is used",
  parts: "The headers and order of multipart parts are not applied",
  host: "x-ms-parameterized-host is not applied; set baseUrl",
  refs:
    "These references lead nowhere ($id, $anchor and $dynamicRef are not followed), so their types are unknown",
  version: "This version is newer than 3.2, and whatever it adds is skipped",
};

type Report = (kind: keyof typeof KINDS, what: string) => void;

const ITEM_KEYS =
  /^(x-(?!amazon-apigateway-any-method|swagger-any-method)|(\$ref|summary|description|servers|parameters|additionalOperations)$)/;
const PLACES = /^(path|query|querystring|header|cookie|body|formData)$/;
const STYLES = /^(|matrix|label|simple|form|spaceDelimited|pipeDelimited|deepObject|cookie)$/;
/** Keys under which a spec holds data, where `$ref` means nothing. Under `properties` they are names like any other. */
const DATA_KEYS = /^(examples?|const|enum|x-(?!files|ms-paths).*)$/;

function checkParameter(
  { name, in: place, style }: JsonObject,
  { method, path }: Located,
  report: Report,
): void {
  const what = `"${name}" of ${method} ${path}`;
  if (!PLACES.test(stringOf(place))) report("place", what);
  if (!STYLES.test(stringOf(style))) report("style", what);
  if (place === "path" && !new RegExp(`\\{[+*]*${RegExp.escape(stringOf(name))}[+*=:}]`).test(path)) {
    report("notInPath", what);
  }
  if (place === "header" && /^(accept|content-type|authorization|cookie)$/i.test(stringOf(name))) {
    report("reserved", what);
  }
}

function checkOperation(located: Located, document: JsonObject, report: Report): void {
  const { method, path, item } = located;
  const what = `${method} ${path}`;
  const { parameters, requestBody, callbacks } = follow(located.operation, document);
  const declared = declaredParameters([item.parameters, parameters], document);
  for (const parameter of declared) checkParameter(parameter, located, report);
  const hasBody = requestBody || declared.some((each) => each.in === "body" || each.in === "formData");
  if (hasBody && /^(GET|HEAD)$/.test(method)) report("getBody", what);
  if (/^(TRACE|TRACK|CONNECT)$/i.test(method)) report("unsendable", what);
  if (Object.keys(objectOf(callbacks)).length) report("callbacks", what);
  const media = Object.values(objectOf(requestBody && follow(requestBody, document).content)).map(objectOf);
  const encodings = media.flatMap(({ encoding }) => Object.values(objectOf(encoding))).map(objectOf);
  if (
    media.some((each) => each.prefixEncoding || each.itemEncoding) || encodings.some(({ headers }) => headers)
  ) report("parts", what);
}

function checkReferences(document: JsonObject, report: Report): void {
  const nodes = new Set<unknown>([document]);
  const propertyLists = new Set<unknown>();
  for (const node of nodes) {
    const { $ref, $dynamicRef, properties } = objectOf(node);
    if (typeof $ref === "string" && resolvePointer($ref, document) === undefined) report("refs", $ref);
    if (typeof $dynamicRef === "string") report("refs", $dynamicRef);
    propertyLists.add(properties);
    for (const [key, child] of Object.entries(node as object)) {
      if (typeof child === "object" && child && (propertyLists.has(node) || !DATA_KEYS.test(key))) {
        nodes.add(child);
      }
    }
  }
}

/** One warning for each kind of thing, with the first few examples. `told` are the errors already reported. */
export function skippedIn(document: JsonObject, told: string[]): string[] {
  const found = new Map<keyof typeof KINDS, Set<string>>();
  const report: Report = (kind, what) => {
    found.getOrInsert(kind, new Set()).add(what);
  };
  // What cannot be read at all got its warning when the spec was loaded.
  const ifReadable = (check: () => void): void => {
    try {
      check();
    } catch (error) {
      debug?.("domain", `Part of a spec was not reviewed: ${describeError(error)}`);
    }
  };

  for (const name of Object.keys(objectOf(document.webhooks ?? document["x-webhooks"]))) {
    report("webhooks", name);
  }
  if (/^(3\.([3-9]|\d\d)|[4-9])/.test(stringOf(document.openapi))) {
    report("version", stringOf(document.openapi));
  }
  const { hostTemplate } = objectOf(document["x-ms-parameterized-host"]);
  if (hostTemplate) report("host", stringOf(hostTemplate));
  for (const [section, path] of pathItems(document)) {
    ifReadable(() => {
      const strange = Object.keys(itemAt(section, path, document)).filter((key) =>
        !METHOD_KEYS.has(key) && !ITEM_KEYS.test(key)
      );
      for (const key of strange) report("keys", `"${key}" of ${path}`);
      for (const located of operationsOf(section, path, document)) {
        ifReadable(() => checkOperation(located, document, report));
      }
    });
  }
  checkReferences(document, (kind, ref) => {
    if (!told.some((cause) => cause.includes(`"${ref}"`))) report(kind, ref);
  });
  return Array.from(found, ([kind, examples]) => `${KINDS[kind]}: ${listSome([...examples], 3)}`);
}
