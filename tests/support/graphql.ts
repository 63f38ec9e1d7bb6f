/** A real GraphQL server on loopback, which records what arrives. */
import { createSchema, createYoga } from "npm:graphql-yoga@6.1.1";
import { GraphQLError } from "../../deps/graphql.ts";
import { api } from "./api.ts";

export const SDL = `
  scalar DateTime
  scalar BigInt
  enum State { OPEN CLOSED }
  type PageInfo { hasNextPage: Boolean!, endCursor: String }
  interface Node { id: ID! }
  type Person implements Node { id: ID!, name: String!, state: Int, secret: String, old: Int @deprecated, greeting(to: String!): String }
  type Ticket implements Node { id: ID!, "What is wrong" title: String!, state: State!, at: DateTime, customerId: Int, owner: Person, root: Query }
  type TicketConnection { totalCount: Int!, nodes: [Ticket!]!, edges: [TicketEdge!]!, pageInfo: PageInfo! }
  type TicketEdge { cursor: String!, node: Ticket! }
  type PersonConnection { edges: [PersonEdge!]!, pageInfo: PageInfo! }
  type PersonEdge { cursor: String!, node: Person! }
  union Hit = Ticket | Person
  input ticket_filter { state: State, title: String, any: [ticket_filter!] }
  input NewTicket { title: String!, state: State = OPEN }
  type Payload { ticket: Ticket, problems: [String!]! }
  type Query {
    "Find one support ticket." ticket(id: ID!): Ticket
    tickets(first: Int! = 10, where: ticket_filter): TicketConnection!
    people: PersonConnection!
    person: Person
    search: [Hit!]!
    node(id: ID!): Node
    echo(text: String, big: BigInt): String
    payroll(team: String): Int
  }
  type Mutation { openTicket(input: NewTicket!): Payload!, echo(text: String): String, purge: Boolean }
  type Subscription { ticks: Int }`;

export function graphqlServer() {
  const ann = { __typename: "Person", id: "p1", name: "Ann", state: 3, secret: null };
  const ticket = (id, title, customerId) => ({
    __typename: "Ticket",
    id,
    title,
    state: "OPEN",
    at: "2001-02-03T04:05:06Z",
    customerId,
    owner: ann,
    root: {},
  });
  const tickets = [ticket("1", "Late", 1), ticket("2", "Broken", 3)];
  const pageInfo = { hasNextPage: false, endCursor: "end" };
  const fail = (message) => () => {
    throw new GraphQLError(message);
  };
  const resolvers = {
    Query: {
      ticket: (_, { id }) => tickets.find((each) => each.id === id),
      tickets: (_, { first }) => ({ totalCount: tickets.length, nodes: tickets.slice(0, first), pageInfo }),
      people: () => ({ edges: [{ cursor: "c", node: ann }], pageInfo }),
      person: () => ({ ...ann, secret: fail("Not for you") }),
      search: () => [tickets[0], ann],
      node: () => ann,
      echo: (_, args) => JSON.stringify(args),
      payroll: () => 100,
    },
    Mutation: {
      openTicket: (_, { input }) => ({
        ticket: tickets[tickets.push(ticket(String(tickets.length + 1), input.title)) - 1],
        problems: [],
      }),
      echo: () => "written",
      purge: fail("Halfway"),
    },
  };
  const yoga = createYoga({
    schema: createSchema({ typeDefs: SDL, resolvers }),
    logging: false,
    maskedErrors: false,
  });
  const server = api(async ({ method, headers, body }, { url }) => {
    const response = await yoga.fetch(url, { method, headers, body: body || undefined });
    return new Response(await response.text(), { status: response.status, headers: [...response.headers] });
  });
  return Object.assign(server, { endpoint: `${server.url}/graphql`, tickets });
}
