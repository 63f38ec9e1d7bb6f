import { pathOf } from "../../support/programs/find.ts";
import { run } from "../../support/project.ts";

const DRIVER = `
import fcntl, json, os, pty, struct, sys, termios, time
command, answers = json.loads(sys.argv[1])
pid, terminal = pty.fork()
if not pid:
    os.execv(command[0], command)
fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 50, 200, 0, 0))
seen = b""
while True:
    try:
        chunk = os.read(terminal, 65536)
    except OSError:
        break
    if not chunk:
        break
    sys.stdout.buffer.write(chunk)
    seen += chunk
    if answers and answers[0][0].encode() in seen:
        time.sleep(0.2)
        os.write(terminal, answers.pop(0)[1].encode())
        seen = b""
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;

/** Runs a command on a real terminal. Each answer is typed once its prompt has appeared. */
export async function atTerminal(command, { answers, env, ...options }) {
  const { code, stdout, stderr } = await run(pathOf("python3"), [
    "-c",
    DRIVER,
    JSON.stringify([command, answers]),
  ], {
    ...options,
    env: { CLAUDE_PROJECT_DIR: "", NO_COLOR: "1", ...env },
    signal: AbortSignal.timeout(90_000),
  });
  return { code, output: stdout.replaceAll("\r", "") + stderr };
}
