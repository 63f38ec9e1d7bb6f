/** The forms that a route's arguments may have: one for each media type of its body, and for each set of names. */
import { isObject, type JsonObject } from "../../../lib/json.ts";
import type { Schema } from "../../../src/adapter.ts";
import { propertyOf, shapeOf } from "../../../src/schema/shape.ts";
import { validateArguments } from "../../../src/schema/validate.ts";
import { essenceOf, type Route } from "../route.ts";
import { concrete, fileness, kindOfBody, wantsBase64, type Writing } from "./files.ts";
import { type Layout, layOut } from "./layout.ts";
import { refuse } from "./refuse.ts";

export interface Form {
  /** With this form's body as its own. */
  route: Route;
  layout: Layout;
}

/** Whether the arguments hold a file that this form could send only as base64 text. */
function garblesFile({ route: { body, root } }: Form, args: JsonObject, { originOf }: Writing): boolean {
  if (!body || !/^(json|form|text)$/.test(kindOfBody(body, root))) return false;
  const shape = shapeOf(body.schema, root);
  if (originOf(args.body) === "bytes") return !wantsBase64(body.schema, root);
  return Object.entries(isObject(args.body) ? args.body : args).some(([name, value]) => {
    const schema = propertyOf(shape, name, root);
    const isBytes = [value].flat().some((item) => originOf(item) === "bytes");
    return value !== null && fileness(schema, root) === "always" || isBytes && !wantsBase64(schema, root);
  });
}

/** Whether a `body` that was meant as the whole body would be sent as one field of it. */
function nestsBody({ route: { body, root, open }, layout }: Form, args: JsonObject): boolean {
  const isField = layout.parameters.has("body") ||
    propertyOf(shapeOf(body?.schema, root), "body", root) !== undefined;
  return layout.flat && !open && !isField && args.body !== undefined && !isObject(args.body);
}

export class Forms {
  readonly usual: Form;
  #others: Form[] | undefined;

  constructor(readonly route: Route) {
    this.usual = { route, layout: layOut(route) };
  }

  /** What a call may give beyond the usual form. The last is a body of any media type that the script names. */
  otherInputs(): Schema[] {
    const anyType = this.#verbatim("*/*").map(({ layout }) => ({
      ...layout.input,
      required: [...layout.input.required as string[], "body", "$contentType"],
    }));
    return [...this.#all().slice(1).map(({ layout }) => layout.input), ...anyType];
  }

  /** The form in which these arguments are best sent. */
  choose(args: JsonObject, contentType: string | undefined, writing: Writing): Form {
    if (contentType !== undefined) return this.#ofType(contentType, args, writing);
    const all = this.#all();
    return all.length === 1 ? all[0] : this.#best(all, args, writing) ?? this.usual;
  }

  #best(forms: Form[], args: JsonObject, writing: Writing): Form | undefined {
    const fitting = forms.filter((form) => !this.#problems(form, args).length);
    const sound = fitting.filter((form) => !nestsBody(form, args));
    return sound.find((form) => !garblesFile(form, args, writing)) ?? sound[0] ?? fitting[0];
  }

  #ofType(mediaType: string, args: JsonObject, writing: Writing): Form {
    if (!this.route.body) refuse("this request has no body, and so takes no $contentType");
    if (concrete(mediaType, "") !== mediaType) {
      refuse('$contentType must be one media type, such as "application/json"');
    }
    const retyped = (forms: Form[]): Form[] =>
      forms.map(({ route, layout }) => ({
        layout,
        route: { ...route, body: { ...route.body!, mediaType } },
      }));
    const offered = this.#all().filter(({ route }) =>
      essenceOf(route.body!.mediaType) === essenceOf(mediaType)
    );
    const whole = args.body === undefined ? [] : this.#verbatim(mediaType);
    const isWhole = args.body !== undefined && !isObject(args.body) && !this.#hasBodyField();
    const adapted = isWhole ? whole : [...retyped(this.#all()), ...whole];
    const candidates = offered.length && !this.route.open ? retyped(offered) : adapted;
    const chosen = this.#best(candidates, args, writing);
    if (chosen) return chosen;
    const [nearest = this.usual] = candidates;
    return refuse(
      `as ${mediaType}, ${this.#problems(nearest, args).join("; ") || "this body cannot be sent"}`,
    );
  }

  #hasBodyField(): boolean {
    const { body, root } = this.route;
    return this.usual.layout.flat && propertyOf(shapeOf(body!.schema, root), "body", root) !== undefined;
  }

  #problems({ layout }: Form, args: JsonObject): string[] {
    return validateArguments(args, layout.input, this.route.root ?? layout.input);
  }

  /** Whether the host fills in a field of the body. In another media type, a script could write that field itself. */
  get #isPinned(): boolean {
    const { body, root, filled = [], open } = this.route;
    const shape = shapeOf(body?.schema, root);
    return filled.some((name) => open || shape.extra || propertyOf(shape, name, root) !== undefined);
  }

  #verbatim(mediaType: string): Form[] {
    if (!this.route.body || this.#isPinned) return [];
    const route = { ...this.route, open: false, body: { mediaType, schema: {}, verbatim: true } };
    return [{ route, layout: layOut(route) }];
  }

  #all(): Form[] {
    if (!this.#others) {
      const { otherBodies = [], parameters } = this.route;
      const routes = (this.#isPinned ? [] : otherBodies).map((body) => ({ ...this.route, body }));
      const aliased = parameters.some(({ alias }) => alias) ? [this.route, ...routes] : [];
      this.#others = [
        ...routes.map((route) => ({ route, layout: layOut(route) })),
        ...aliased.map((route) => ({ route, layout: layOut(route, true) })),
      ];
    }
    return [this.usual, ...this.#others];
  }
}
