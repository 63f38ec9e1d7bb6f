export { parse, parseExpression } from "npm:@babel/parser@7.29.21";
