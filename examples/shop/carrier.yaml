openapi: 3.1.0
info: { title: Parcel carrier, version: "1" }
paths:
  /parcels/{code}:
    parameters:
      - { name: code, in: path, required: true, schema: { type: string } }
    get:
      operationId: track-parcel
      summary: Track a shipped parcel by its tracking code.
      responses:
        "200":
          description: The parcel
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Parcel" }
    delete:
      operationId: cancel-parcel
      summary: Cancel a parcel.
      responses:
        "204": { description: Cancelled }
components:
  schemas:
    Parcel:
      type: object
      required: [code, state]
      properties:
        code: { type: string }
        state: { enum: [in_transit, delayed, delivered] }
