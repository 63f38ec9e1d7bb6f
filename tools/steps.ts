/**
 * Runs a test's steps alone or backwards, which `deno test --filter` cannot do. CONTRIBUTING.md has the commands.
 *
 *     deno test -A --no-check --preload ./tools/steps.ts <files> -- [--step <text>] [--alone | --reverse]
 */
import { parseArgs } from "node:util";

type Body = (t: Deno.TestContext) => void | Promise<void>;
/** The arguments of one call to `t.step`, in any of its forms. */
type Step = [string | { name: string }, ...unknown[]];

const { values: flags } = parseArgs({
  args: Deno.args,
  options: {
    step: { type: "string", default: "" },
    alone: { type: "boolean" },
    reverse: { type: "boolean" },
  },
});

const nameOf = ([first]: Step): string => typeof first === "string" ? first : first.name;

/** Runs a test's body, and hands each of its steps to `onStep` with its position. */
async function intercept(
  body: Body,
  t: Deno.TestContext,
  onStep: (step: Step, position: number) => unknown,
): Promise<void> {
  let count = 0;
  async function step(...args: Step): Promise<boolean> {
    await onStep(args, count++);
    return true;
  }
  await body({ ...t, step });
}

/** Runs the body once, and the steps at these positions in this order, once it has reached them all. */
function runSteps(body: Body, t: Deno.TestContext, positions: number[]): Promise<void> {
  const steps: Step[] = [];
  return intercept(body, t, async (step, position) => {
    steps.push(step);
    if (position !== Math.max(...positions)) return;
    for (const each of positions) await Reflect.apply(t.step, t, steps[each]);
  });
}

function rearranged(body: Body): Body {
  return async (t) => {
    // Only running the body shows which steps it has.
    const chosen: number[] = [];
    await intercept(body, t, (step, position) => {
      if (nameOf(step).includes(flags.step)) chosen.push(position);
    });
    if (flags.reverse) chosen.reverse();
    const groups = flags.alone ? chosen.map((position) => [position]) : [chosen];
    for (const group of groups) {
      if (group.length > 0) await runSteps(body, t, group);
    }
  };
}

/** One argument of `Deno.test`, in any of its forms, as a part of the test's definition. */
function asFields(argument: unknown): unknown {
  if (typeof argument === "string") return { name: argument };
  if (typeof argument === "function") return { fn: argument };
  return argument;
}

const register = Deno.test;

function test(...args: unknown[]): void {
  const definition = Object.assign({}, ...args.map(asFields));
  // A body that takes no context has no steps.
  if (definition.fn.length > 0) register({ ...definition, fn: rearranged(definition.fn) });
}

Object.assign(Deno, { test: Object.assign(test, register) });
