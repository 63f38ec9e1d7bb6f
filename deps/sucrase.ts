export { transform } from "npm:sucrase@3.35.1";
