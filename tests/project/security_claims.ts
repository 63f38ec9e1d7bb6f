/** For each sentence of docs/security.md, by its first words: the tests or steps that would fail if it were false. */

const NO_RIGHTS = "has no rights but its hosts";
const OWN_CONTEXT = "no object of the Worker's is reachable";
const NO_CREDENTIAL = "a credential is nowhere in the sandbox's memory";
const FORGED_FRAMES = "forged, oversized and malformed frames end that child only";
const RUNAWAYS = "runaway scripts meet the deadline";
const HOST_KILLED = "killing the host leaves no sandbox, database or Python process";
const FETCH = "a script's own fetch reaches only granted hosts";
const URLS = "the password and the secret-like parameters of a URL, wherever it stands";
const PASSWORDS = "a database password that occurs in ordinary data is redacted only inside a URL";
const WRITE_BACK = "is not written back over the secret, as text or as bytes";
const TRUSTED_CODE = "the code behind a domain has the server's rights";
const EXPOSED_ENV = "a workspace that contains the config exposes its .env";
const EXCLUDED_ROUTE = "an excluded route is reached through another";
const COMBINED = "one domain's data leaves as the parameter of a read";
const FOREIGN_SPEC = "a spec's remote $ref is fetched, and its server gets the credentials";
const UNCONFINED = "the sandbox process has the server's user, namespaces and system calls";
const OUTLIVES = "a bridged server outlives a server that is killed, and sees only its stdin close";
const READABLE_STATE = [
  "sign-in v1 is found, used, renewed and revoked",
  "inspect finds a server by its v1 address",
];

export const CLAIMS = {
  "To see what a script may do": [
    "sandbox and estimatedTokens",
    "what is not available is refused with advice",
  ],
  "It must not read files": [
    NO_RIGHTS,
    "a write needs the scope readwrite",
    "globals and prototypes do not survive",
    "past a stated limit comes a clear refusal",
  ],
  "The config, the programs": TRUSTED_CODE,
  "Replies from sources": [
    "only well-formed text and sound images are sent",
    "an endless result and a huge value",
  ],

  "The sandbox process is the security boundary": NO_RIGHTS,
  "Scripts run in a child": [NO_RIGHTS, "import() fails in the context even without the AST check"],
  "Its environment is empty": "a child's environment is empty",
  "Credentials never enter": NO_CREDENTIAL,
  "The server checks the size": FORGED_FRAMES,
  "It kills a child": [FORGED_FRAMES, RUNAWAYS],
  "The supervisor is": ["typed-array growth", HOST_KILLED],
  "It watches resident memory": ["typed-array growth", HOST_KILLED],
  "Each run gets new globals": "globals and prototypes do not survive",
  "The globals are all created": OWN_CONTEXT,
  "Generating code from strings": [NO_RIGHTS, "no constructor makes code"],
  "Libraries and Pyodide": [OWN_CONTEXT, "any other module is refused, and a library leaves nothing behind"],
  "Python can reach only": "JavaScript, reached through Pyodide, makes no code and is the context's own",
  "Pyodide starts from": [FORGED_FRAMES, "nothing survives a run", "a damaged snapshot is made again"],
  "A syntax check refuses": "what is not available is refused with advice",
  "It exists only to give": [NO_RIGHTS, "there is no runtime, storage or messaging"],
  "The dispatcher, in the server": [NO_RIGHTS, FETCH],
  "For each call it finds": [
    "UNKNOWN_METHOD gives the nearest name",
    "a write needs the scope, and the audit says who",
    "INVALID_ARGUMENTS gives the signature",
    "a declined or cancelled write changes no row",
    "a script never sees one, even echoed",
  ],
  "With an audit file": [
    "are in the file before the source gets the write",
    "on a full disk no write is sent",
  ],
  "The server itself parses": [
    "a script that would take for ever to parse is refused",
    "module: a folder of the user's own tools",
    "large arguments",
  ],
  "SQL and CPython run": [
    "an endless query blocks nobody, and is killed",
    "a hung call is stopped",
    HOST_KILLED,
  ],

  'With `isolation: "context"`': [
    "a clean child serves again",
    "after 1,000 runs at the latest",
    "runs at the same time have a process each",
  ],
  "It is replaced sooner": "a sandbox process is replaced",
  "A script that broke out": [NO_RIGHTS, "a clean child serves again"],
  '`isolation: "process"` prevents': "no child serves twice",

  "A script can `fetch` only": FETCH,
  "If no host is granted": "there is no runtime, storage or messaging",
  "These requests carry no": FETCH,
  "So the host of an": [FETCH, "an express domain's is"],
  "The config has no `audit`": [FETCH, "with http.auth, the host of no domain is granted"],
  "Every domain on that host": [FETCH, "a host that has a read-only domain cannot be fetched"],
  "None of those domains": [FETCH, "that of a domain with a provider is not"],
  "The hosts in `executor.allowNet`": "a guarded one is, if allowNet lists it",
  "The server's own ports": [
    "a script cannot reach the server's own port",
    "a script reaches neither its port",
  ],
  "Hosts are compared by name": ["hosts are compared by name", FETCH],
  "Apart from that": "hosts are compared by name",

  "HTTP: Loopback only": "off loopback, a token is mandatory",
  "HTTP: Checks": "each guard has its status",
  "HTTP: Never forwards": "no caller's token goes upstream",
  "Sign-in: PKCE": [
    "after one login, a write is approved",
    "a refusal, a wrong state or a wrong issuer signs nobody in",
  ],
  "Sign-in: Tokens are": ["the tokens are private", "the tokens are not sent to another server"],
  "Inspector: Loopback only": ["it listens on one loopback address only", "each start has a new token"],
  "Inspector: Checks": "another Host or Origin is refused even with it",
  "Inspector: Has a strict": "another Host or Origin is refused even with it",
  "Reloading: Off by default": [
    "without --watch, an edit of the config changes nothing",
    "a config in a writable workspace is not watched",
    "a config that imports a writable file through another is not watched",
  ],
  "Cache: Private": [
    "the entries are private",
    "with a changed byte, or cut short",
    "a source that shows a secret is not cached",
    "a workspace cannot reach the server's own folders",
  ],
  "Cache: Calls are checked": "is searched from the cache, and judged by the live server",
  "Workspaces: No path": "nothing outside can be reached",
  "Workspaces: The audit file": [
    "the audit file is closed to a workspace",
    "hooks that are set after the start are closed",
    "the workspace cannot touch .git",
  ],
  "Archives: No links": "a harmful or damaged archive changes nothing",
  "Git: Runs no program": "git runs no program that a repository names",
  "Git: Listed remotes": [
    "only the listed remotes are reached",
    "leads to no unlisted server",
    "a redirect is not followed",
    "a push is never forced",
  ],
  "Git: Git gets no credential": "a recent git is used and given no credential",
  "Schedules: The same": "a scheduled script has the sandbox and the rules of any other",

  "Secrets are replaced": [
    "a script never sees one, even echoed",
    "a search reply is redacted",
    "the audit file records runs and calls, without secrets",
    "has no credential, even one that the source echoes",
  ],
  "Their JSON-escaped": [
    "the JSON-escaped and URL-encoded forms",
    "a private key that is printed line by line",
    "the start of a secret that was cut short",
  ],
  "A result with a secret replaced": "a result with a secret replaced has a note",
  "Under any name": "a stock password does not count",
  "In errors and the log": "a secret that has been wrapped across lines",
  "The value of `CMX_HTTP_TOKEN`": [
    "CMX_HTTP_TOKEN, and what auth names",
    "a script never sees one, even echoed",
  ],
  "A Basic user name": "a Basic user name or a client id, from 16 characters",
  "The tokens of a sign-in": ["the tokens are private, and redacted", "a cookie jar keeps a session"],
  "Each stays secret": ["secrets in use stay redacted", "a token stays secret until 32 newer ones"],
  "A cookie is redacted only": "a session cookie is redacted for its own user",
  "A value with a secret-like": "a value with a secret-like name",
  "An argument of a bridged": "a bridged server's arguments, and a key in its path",
  "The password, and any query": URLS,
  "The URL may be": URLS,
  "It may also be any value": URLS,
  "A name is secret-like": "a value with a secret-like name",
  "Values of kinds 3 to 5": "such a value only from 8 characters",
  "Under a name that only": "a variable that only describes a key is no secret",
  "A database server's password": PASSWORDS,
  "But some passwords": PASSWORDS,
  "up to 7 letters": PASSWORDS,
  "a password that equals": PASSWORDS,
  "A secret under 4": "a secret under 4 characters only as a whole string",
  "`Set-Cookie` headers": "$response gives the status and the headers, without Set-Cookie",
  "A script that reads redacted": [WRITE_BACK, "is not written back to a row"],
  "So a write with": WRITE_BACK,
  "A result of the same run": WRITE_BACK,
  "The marker is then also": [
    WRITE_BACK,
    "is not written back in URL encoding",
  ],
  "The marker stands next": ["is not written back by a later run", "nor by one that has it alone"],
  "An encoded marker counts": "is not written back by a later run",
  "In both cases": "is not written back after YAML or a change of case",
  "Any other write of the marker": "may be written where it is the script's or the file's own, with a note",
  "Earlier results are forgotten": "is written as text once the server has restarted",

  "The code behind a domain": TRUSTED_CODE,
  "Custom tools, Python modules": TRUSTED_CODE,
  "If one of them runs": TRUSTED_CODE,
  "Redaction cannot stop": "a secret that comes back in base64 or as bytes is not redacted",
  "Nor does it catch": "nor is a secret that the source hands out",
  "A workspace that contains": EXPOSED_ENV,
  "Text read from the file": EXPOSED_ENV,
  "The same goes for": "a git domain exposes its history, and if writable its ignored files",
  "None of this restricts": READABLE_STATE,
  "It can read `.env`": READABLE_STATE,
  "Read or write is sometimes": [
    "reads and writes are guessed from whole words",
    "a GET that changes data runs in a read-only domain",
  ],
  "A filter hides methods": EXCLUDED_ROUTE,
  "With `GET /users/admin`": EXCLUDED_ROUTE,
  "A script can combine": COMBINED,
  "It can read data from one": COMBINED,
  "An API's redirects": "a redirect to another origin is followed, without the credentials",
  "A spec decides": FOREIGN_SPEC,
  "Its remote `$ref`s": FOREIGN_SPEC,
  "Set `baseUrl` for": "the address comes from servers, unless baseUrl replaces it",
  "A flaw in V8": UNCONFINED,
  "There is no OS-level": UNCONFINED,
  "Memory is polled": "the limit on memory is met only after it is passed",
  "A bridged server can outlive": OUTLIVES,
  "If codemode-x is killed": OUTLIVES,
  "It only sees its stdin": OUTLIVES,
};

/** These are advice, headings and introductions, which cannot be true or false of the product. */
export const NOT_CLAIMS = [
  "Read this page",
  "The script is untrusted",
  "The context.",
  "These values count",
  "Give the server credentials",
  "Use approvals where",
  "Masks have limits",
  "Engine bugs.",
  "Run the server in a container",
];
