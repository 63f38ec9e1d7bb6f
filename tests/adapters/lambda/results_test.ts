import { gzipSync } from "node:zlib";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { lambdaApi } from "../../support/sources.ts";

const ARN = "arn:aws:lambda:ap-south-1:123456789012:function:elsewhere";
const encoded = (headers, bytes) => ({
  statusCode: 200,
  isBase64Encoded: true,
  headers,
  body: bytes.toBase64(),
});
const PROXIED = {
  redirect: { statusCode: 302, headers: { Location: "https://a.test/file", "Set-Cookie": "sid=1" } },
  pdf: encoded({ "Content-Type": "application/pdf" }, Uint8Array.of(255, 0)),
  zipped: encoded({ "content-type": "application/json", "content-encoding": "gzip" }, gzipSync('{"a":1}')),
  version: { statusCode: 200, body: "3.10" },
  created: { statusCode: 201, multiValueHeaders: { Location: ["/a/1"] } },
  limited: { statusCode: 429, headers: { "Retry-After": "7" } },
};

Deno.test("lambda: regions, waits and replies written for a gateway", async (t) => {
  const times = [];
  const throttled = (seconds) =>
    Response.json({}, {
      status: 429,
      headers: { "x-amzn-errortype": "TooManyRequestsException", "retry-after": seconds },
    });
  function invoke(name) {
    if (name === "swamped") return throttled("3600");
    if (name === "busy" && times.push(performance.now()) === 1) return throttled("1");
    return Response.json(PROXIED[name] ?? "ran");
  }
  await using aws = lambdaApi({ invoke });
  const functions = [ARN, "busy", "swamped", ...Object.keys(PROXIED)].map((functionName) => ({
    functionName,
    readOnly: true,
  }));
  await using cmx = await serve({ domains: [{ name: "fn", adapter: "lambda", source: "fn.json" }] }, {
    "fn.json": { region: "eu-west-1", functions },
  }, { env: aws.env });

  await t.step("an ARN is signed for its own region", async () => {
    await cmx.value("sdk.fn.elsewhere()");
    match(aws.last.headers.authorization, /\/ap-south-1\/lambda\//);
  });

  await t.step("Retry-After is waited for, or reported if the run is too short", async () => {
    equal(await cmx.value("sdk.fn.busy()"), "ran");
    ok(times[1] - times[0] >= 990);
    await cmx.fails("sdk.fn.swamped()", "UPSTREAM_ERROR", /wait of 3600 s/);
    await cmx.fails("sdk.fn.limited()", "UPSTREAM_ERROR", /wait of 7 s/);
  });

  await t.step("nothing of a reply is lost", async () => {
    deepEqual(await cmx.value("sdk.fn.redirect()"), {
      status: 302,
      headers: { location: "https://a.test/file" },
      body: null,
    });
    deepEqual(await cmx.value("sdk.fn.pdf()"), { type: "binary", mimeType: "application/pdf", data: "/wA=" });
    deepEqual(await cmx.value("[await sdk.fn.zipped(), await sdk.fn.version()]"), [{ a: 1 }, "3.10"]);
    equal((await cmx.value("sdk.fn.created({ $response: true })")).headers.location, "/a/1");
    equal(aws.last.body, "{}");
  });
});
