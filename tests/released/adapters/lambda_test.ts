import { api } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { contains, hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { READWRITE } from "../support/samples.ts";

const INPUT = { id: { type: "string", required: true, description: "The user's id" } };
const ENCODED_INPUT = btoa(JSON.stringify(INPUT));

/** The region's functions, with their tags. */
const DEPLOYED = {
  "shop-lookup": {
    team: "orders",
    "cmx:input": ENCODED_INPUT.slice(0, 20),
    "cmx:input:2": ENCODED_INPUT.slice(20),
    "cmx:output": btoa("{ total: number }"),
    "cmx:readonly": "true",
  },
  "shop-get-token": { team: "orders", "cmx:readonly": "false" },
  "shop-get-hidden": { team: "orders", "cmx:exclude": "true" },
  "shop-get-foreign": { team: "billing" },
  "other-get-thing": { team: "orders" },
};

const NAMES = {
  "prod-users-getUser": "getUser",
  "send-email": "sendEmail",
  "staging-list_orders": "listOrders",
  "dev-ping": "ping",
  "test-echo": "echo",
  "prod-cats-listAll": "catsListAll",
  "prod-dogs-listAll": "dogsListAll",
};

const awsError = (type, status) => Response.json({}, { status, headers: { "x-amzn-errortype": type } });

Deno.test("lambda", async (t) => {
  const invocations = (name) => aws.requests.filter(({ path }) => path.includes(`/${name}/`)).length;
  const replies = {
    proxied: () => ({ statusCode: 200, body: '[{"id":1}]' }),
    missing: () => ({ statusCode: 404, body: '{"why":"gone"}' }),
    crashes: () =>
      Response.json({ errorMessage: "boom" }, { headers: { "x-amz-function-error": "Unhandled" } }),
    unlucky: () => awsError("ServiceException", 500),
    popular: () => invocations("popular") < 2 ? awsError("TooManyRequestsException", 429) : "at last",
  };
  await using aws = api(({ path, body }) => {
    const [, , kind, name] = decodeURIComponent(path).split("/");
    if (kind === "tags") return { Tags: DEPLOYED[name.split(":").at(-1)] };
    if (name) return replies[name]?.() ?? { name, event: JSON.parse(body) };
    const arn = "arn:aws:lambda:eu-west-1:000000000000:function:";
    return {
      Functions: Object.keys(DEPLOYED).map((name) => ({ FunctionName: name, FunctionArn: arn + name })),
    };
  });
  const env = {
    AWS_ENDPOINT_URL: aws.url,
    AWS_ENDPOINT_URL_LAMBDA: aws.url,
    AWS_ACCESS_KEY_ID: "dummy",
    AWS_SECRET_ACCESS_KEY: "dummy",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_PROFILE: "",
  };
  const functions = [...Object.keys(NAMES), ...Object.keys(replies)].map((functionName) => ({
    functionName,
  }));
  Object.assign(functions[0], {
    description: "Get a user.",
    input: INPUT,
    output: "{ tags: string[] } | null",
  });
  const marked = [{ functionName: "send-preview", readOnly: true }, {
    functionName: "get-lock",
    readOnly: false,
  }];
  const domains = [
    { name: "fn", adapter: "lambda", source: "functions.json", auth: READWRITE },
    { name: "ro", adapter: "lambda", source: "marked.json" },
    {
      name: "found",
      adapter: "lambda",
      source: "eu-west-1",
      options: { prefix: "shop-", tags: { team: "orders" } },
    },
  ];
  await using cmx = await serve({ domains }, {
    "functions.json": { region: "eu-west-3", functions },
    "marked.json": { region: "eu-west-3", functions: marked },
  }, { env });

  await t.step("a function gets its short name, and its full name resolves", async () => {
    for (const [full, short] of Object.entries(NAMES)) {
      const expected = { name: full, event: { id: "7" } };
      deepEqual(await cmx.value(`sdk.fn.${short}({ id: "7" })`), expected);
      deepEqual(await cmx.value(`sdk.fn["${full}"]({ id: "7" })`), expected);
    }
  });

  await t.step("the manifest gives the region, the signature and readOnly", async () => {
    await cmx.value("sdk.ro.sendPreview()");
    contains(aws.last().headers.authorization, "Credential=dummy/", "/eu-west-3/lambda/");
    await cmx.fails("sdk.ro.getLock()", "FORBIDDEN");
    contains(
      await cmx.search("sdk.fn.getUser"),
      "Get a user.",
      "id: string",
      "The user's id",
      "tags: string[]",
    );
    await cmx.fails("sdk.fn.getUser({})", "INVALID_ARGUMENTS");
  });

  await t.step("a proxy reply is unwrapped, and errors throw", async () => {
    deepEqual(await cmx.value("sdk.fn.proxied()"), [{ id: 1 }]);
    const missing = await cmx.thrown("sdk.fn.missing()");
    hasFields(missing, { code: "UPSTREAM_ERROR", status: 404, body: { why: "gone" } });
    contains(await cmx.fails("sdk.fn.crashes()", "UPSTREAM_ERROR"), "boom");
  });

  await t.step("only a throttled invocation is repeated", async () => {
    equal(await cmx.value("sdk.fn.popular()"), "at last");
    await cmx.fails("sdk.fn.unlucky()", "UPSTREAM_ERROR");
    equal(invocations("unlucky"), 1);
  });

  await t.step("discovery reads the cmx: tags", async () => {
    hasFields(await cmx.value("sdk.found.lookup({ id: '7' })"), { name: "shop-lookup" });
    contains(await cmx.search("sdk.found.lookup"), "id: string", "total: number");
    await cmx.fails("sdk.found.getToken()", "FORBIDDEN");
  });

  await t.step("cmx:exclude, tags and prefix leave functions out", async () => {
    for (const name of ["shop-get-hidden", "shop-get-foreign", "other-get-thing"]) {
      await cmx.fails(`sdk.found["${name}"]()`, "UNKNOWN_METHOD");
    }
  });
});
