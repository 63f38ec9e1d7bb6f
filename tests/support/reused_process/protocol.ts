/**
 * A reused process reads one JSON value on each line of its stdin. An object with `args`, `cwd` and `env` starts a
 * command. A string is input for that command, and `null` closes its input. Where the command would exit, the process
 * prints this text and the exit status, on both stdout and stderr.
 */
export const ENDED = "\0ended ";
