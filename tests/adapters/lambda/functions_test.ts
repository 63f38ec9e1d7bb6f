import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { once } from "node:events";
import { createServer } from "node:http";
import { lambdaNames } from "../../../adapters/lambda/names.ts";
import { serve } from "../../support/client.ts";
import { cli, projectWith, READWRITE } from "../../support/project.ts";
import { lambdaApi } from "../../support/sources.ts";

const lambda = (source, rest) => ({ name: "fn", adapter: "lambda", source, ...rest });
const awsError = (type, status) =>
  Response.json({ message: type }, { status, headers: { "x-amzn-errortype": type } });

Deno.test("lambda: a manifest", async (t) => {
  const count = (name) => aws.requests.filter(({ path }) => path.includes(`/${name}/`)).length;
  const replies = {
    "prod-users-getUser": ({ body }) => new Response(body),
    list_orders: () => Response.json({ statusCode: 200, body: '[{"id":1}]' }),
    missing: () => Response.json({ statusCode: 404, body: '{"why":"gone"}' }),
    crashes: () =>
      Response.json({ errorType: "TypeError", errorMessage: "boom" }, {
        headers: { "x-amz-function-error": "Unhandled" },
      }),
    unlucky: () => awsError("ServiceException", 500),
    popular: () =>
      count("popular") < 3 ? awsError("TooManyRequestsException", 429) : Response.json("at last"),
    processPayment: () => Response.json("paid"),
  };
  await using aws = lambdaApi({ invoke: (name, seen) => replies[name](seen) });
  const functions = Object.keys(replies).map((functionName) => ({ functionName }));
  Object.assign(functions[0], {
    description: "Get a user.",
    input: {
      id: { type: "Number", required: true, description: "The id" },
      tags: { type: "Array<'a' | 'b'>" },
      odd: { type: "string }); evil(" },
    },
    output: "{ id: number; extra?: Record<string, boolean> } | null",
  });
  await using cmx = await serve({ domains: [lambda("fn.json")] }, {
    "fn.json": { region: "eu-west-3", functions },
  }, { env: { ...aws.env, AWS_REGION: "us-east-1" } });

  await t.step("type text is a real type", async () => {
    match(
      await cmx.search("getUser"),
      /id: number; tags\?: \("a" \| "b"\)\[\]; odd\?: unknown \}\): Promise<\{ id: number; extra\?: \{ \[key: string\]: boolean \} \} \| null>/,
    );
    await cmx.fails(
      "sdk.fn.getUser({ id: 1, tags: ['c'] })",
      "INVALID_ARGUMENTS",
      /"tags\[0\]" must be "a" \| "b"/,
    );
  });

  await t.step("it is invoked in the manifest's region", async () => {
    deepEqual(await cmx.value("sdk.fn.getUser({ id: 9007199254740993n })"), { id: "9007199254740993" });
    equal(aws.last.body, '{"id":9007199254740993}');
    match(aws.last.headers.authorization, /\/eu-west-3\/lambda\//);
  });

  await t.step("results are unwrapped and failures throw", async () => {
    deepEqual(await cmx.value("sdk.fn.listOrders()"), [{ id: 1 }]);
    deepEqual(await cmx.value("sdk.fn.missing().catch(({ status, body }) => [status, body])"), [404, {
      why: "gone",
    }]);
    await cmx.fails("sdk.fn.crashes()", "UPSTREAM_ERROR", /TypeError: boom/);
    await cmx.fails("sdk.fn.processPayment()", "FORBIDDEN");
  });

  await t.step("only a throttled call is sent again", async () => {
    await cmx.fails("sdk.fn.unlucky()", "UPSTREAM_ERROR", /ServiceException/);
    equal(await cmx.value("sdk.fn.popular()"), "at last");
    deepEqual([count("unlucky"), count("popular"), count("processPayment")], [1, 3, 0]);
  });
});

Deno.test("lambda: a dropped connection does not run a function twice", async () => {
  let invocations = 0;
  const server = createServer((request, response) =>
    request.resume().on("end", () => ++invocations === 2 ? request.socket.destroy() : response.end("1"))
  ).listen(0, "127.0.0.1");
  await once(server, "listening");
  await using aws = lambdaApi({});
  await using cmx = await serve({ domains: [lambda("fn.json", { auth: READWRITE })] }, {
    "fn.json": { region: "us-east-1", functions: [{ functionName: "pay" }] },
  }, {
    env: { ...aws.env, AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}` },
  });
  await cmx.fails(
    "await sdk.fn.pay(); await sdk.fn.pay()",
    "UPSTREAM_ERROR",
    /may or may not have taken effect/,
  );
  equal(invocations, 2);
  server.close().closeAllConnections();
});

Deno.test("lambda: discovery of 1,000 functions under throttling", async () => {
  const names = [...Array.from({ length: 1000 }, (_, n) => `app-job${n}`), "other-job"];
  const input = btoa(JSON.stringify({ id: { type: "string", required: true } }));
  const special = [
    { "cmx:input": input.slice(0, 20), "cmx:input:2": input.slice(20), "cmx:output": btoa("string[]") },
    { "cmx:input": '{"n":{"type":"number"}}', "cmx:output": "string", "cmx:readonly": "false" },
    { "cmx:exclude": "true" },
    { team: "other" },
  ];
  const load = { asked: 0, busy: 0, peak: 0 };
  await using aws = lambdaApi({
    list(marker) {
      const from = Number(marker);
      const Functions = names.slice(from, from + 50).map((FunctionName) => ({
        FunctionName,
        FunctionArn: `arn:${FunctionName}`,
      }));
      return Response.json({ Functions, NextMarker: from + 50 < names.length ? String(from + 50) : null });
    },
    async tags(arn) {
      load.peak = Math.max(load.peak, ++load.busy);
      await new Promise((resolve) => setTimeout(resolve, 1));
      load.busy--;
      if (++load.asked % 5 === 0) return awsError("TooManyRequestsException", 429);
      return arn === "arn:app-job4"
        ? awsError("AccessDeniedException", 403)
        : Response.json({ Tags: { team: "a", ...special[arn.slice(11)] } });
    },
  });
  await using cmx = await serve(
    {
      domains: [lambda("eu-north-1", { auth: READWRITE, options: { prefix: "app-", tags: { team: "a" } } })],
    },
    {},
    { env: aws.env },
  );
  match(await cmx.search("", { domain: "fn" }), /has 997 methods/);
  match(await cmx.search("job0"), /job0\(params: \{ id: string \}\): Promise<string\[\]>/);
  match(await cmx.search("job1"), /\[WRITE\] \*\/\n.*\{ n\?: number \}\): Promise<string>/);
  ok(load.peak > 1 && load.peak <= 8);
});

Deno.test("lambda: names are short, and never ambiguous", () => {
  const names = [
    "prod-users-getUser",
    "list_orders",
    "staging-send-email",
    "dev-a-getItem",
    "prod-a-getItem",
    "arn:aws:lambda:us-east-1:1:function:test-ping",
  ];
  deepEqual(lambdaNames(names).map(([name]) => name), [
    "getUser",
    "list_orders",
    "send-email",
    "dev-a-getItem",
    "prod-a-getItem",
    "ping",
  ]);
});

Deno.test("lambda: a wrong manifest names the field", async () => {
  using project = projectWith({ domains: [lambda("fn.json")] }, {
    "fn.json": { region: "us-east-1", functions: [{ functionName: "a", readonly: false, owner: "ignored" }] },
  });
  match(
    (await cli(["test", project.dir])).stdout,
    /fn\.json:\s+functions\[0\]: unknown key "readonly"; did you mean "readOnly"\?/,
  );
});
