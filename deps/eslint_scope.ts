export { analyze, type Reference, type ScopeManager, type Variable } from "npm:eslint-scope@9.1.3";
