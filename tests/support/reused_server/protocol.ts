/**
 * A reused server and its transport share the server's stdin and stdout with MCP. The transport sends one line of JSON
 * with a folder and an environment, and the server answers `BEGUN`. MCP follows, until the transport sends `END_OF_INPUT`
 * where a client would close stdin. The server answers `ENDED` where the command would exit.
 */
export const BEGUN = "begun";
export const END_OF_INPUT = "\0";
export const ENDED = "ended";
