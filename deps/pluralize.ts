// @ts-types="npm:@types/pluralize@0.0.33"
export { default as pluralize } from "npm:pluralize@8.0.0";
