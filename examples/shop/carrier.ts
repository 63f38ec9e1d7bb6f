// Stands in for the third-party API that carrier.yaml describes.
const STATES: Record<string, string> = { "T-7001": "delivered", "T-7002": "delayed", "T-7003": "delayed" };

export function carrier(token: string): (request: Request) => Response {
  return (request) => {
    if (request.headers.get("authorization") !== `Bearer ${token}`) {
      return Response.json({ error: "Bad token" }, { status: 401 });
    }
    const code = new URL(request.url).pathname.replace("/parcels/", "");
    return Object.hasOwn(STATES, code)
      ? Response.json({ code, state: STATES[code] })
      : Response.json({ error: "No such parcel" }, { status: 404 });
  };
}
