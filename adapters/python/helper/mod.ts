/** The Python helper as text. It describes and calls the functions of one module. */
import argumentsText from "./arguments.py" with { type: "text" };
import bootstrap from "./bootstrap.py" with { type: "text" };
import docstrings from "./docstrings.py" with { type: "text" };
import functions from "./functions.py" with { type: "text" };
import hints from "./hints.py" with { type: "text" };
import loading from "./loading.py" with { type: "text" };
import pipes from "./pipes.py" with { type: "text" };
import results from "./results.py" with { type: "text" };
import schemas from "./schemas.py" with { type: "text" };
import server from "./server.py" with { type: "text" };

export interface HelperText {
  /** Defines `load(modules, name)`. */
  bootstrap: string;
  modules: Record<string, string>;
}

export const helper: HelperText = {
  bootstrap,
  modules: {
    arguments: argumentsText,
    docstrings,
    functions,
    hints,
    loading,
    pipes,
    results,
    schemas,
    server,
  },
};
