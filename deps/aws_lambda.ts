export {
  type FunctionConfiguration,
  InvokeCommand,
  type InvokeCommandOutput,
  LambdaClient,
  ListFunctionsCommand,
  ListTagsCommand,
} from "npm:@aws-sdk/client-lambda@3.1184.0";
