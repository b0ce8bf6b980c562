openapi: 3.0.3
info:
  title: Quorate
  version: '1'
  description: >-
    A strongly consistent key-value service. Any node takes any request. Unknown query parameters
    and JSON fields are refused. Every GET but a watch or a profile also takes HEAD. Later releases
    may add routes, parameters, fields of replies and codes of errors. Treat an unknown code as
    OUTCOME_UNKNOWN.
servers:
  - url: /
    description: The tenant of the token, or else the default one.
  - url: /tenants/{tenant}
    description: The tenant in which an admin acts.
    variables:
      tenant: {default: default}
# A node without TLS asks for nothing. One with TLS takes an admin certificate instead of a token.
security:
  - {}
  - bearer: []
  - basic: []

paths:
  /v1/kv/{key}:
    get:
      operationId: get
      summary: Read a value
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/At'
        - $ref: '#/components/parameters/IfMatch'
        - $ref: '#/components/parameters/IfNoneMatch'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
      responses:
        '200': {$ref: '#/components/responses/Value'}
        '304': {$ref: '#/components/responses/Value'}
        '404': {$ref: '#/components/responses/Error'}
        '412': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}
    head:
      operationId: head
      summary: Read a value's headers
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/At'
        - $ref: '#/components/parameters/IfMatch'
        - $ref: '#/components/parameters/IfNoneMatch'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
      responses:
        '200': {$ref: '#/components/responses/Value'}
        '304': {$ref: '#/components/responses/Value'}
        '404': {$ref: '#/components/responses/Error'}
        '412': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}
    put:
      operationId: put
      summary: Write a value, or compare and set it
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/TTL'
        - $ref: '#/components/parameters/Lease'
        - name: last_ttl
          in: query
          description: Restart the TTL that the key has.
          schema: {type: boolean}
        - name: keep_deadline
          in: query
          description: Keep the deadline or lease that the key has.
          schema: {type: boolean}
        - $ref: '#/components/parameters/IfMatch'
        - $ref: '#/components/parameters/IfNoneMatch'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
        - name: attempt
          in: query
          description: How many attempts of the caller's CAS loop failed before this one, for the statistics.
          schema: {type: integer, minimum: 0}
        - name: Quorate-Flags
          in: header
          description: 32 bits for the application.
          schema: {type: integer, format: int64}
        - name: Quorate-Meta
          in: header
          description: Up to 32 unsigned 64-bit numbers, with commas between.
          schema: {type: string}
      requestBody:
        description: The value, up to 1 MiB. Its content type is ignored.
        content:
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        '200': {$ref: '#/components/responses/Write'}
        '412': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: delete
      summary: Delete a key
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/IfMatch'
        - $ref: '#/components/parameters/IfNoneMatch'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Write'}
        '412': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}

  /v1/touch/{key}:
    post:
      operationId: touch
      summary: Restart a key's TTL, or give it a new lifetime, and keep its version
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/TTL'
        - $ref: '#/components/parameters/Lease'
        - name: permanent
          in: query
          description: Take away the key's TTL or lease.
          schema: {type: boolean}
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}

  /v1/add/{key}:
    post:
      operationId: add
      summary: Add to a counter
      description: An absent key counts as 0. The lifetime applies only if this creates the key.
      parameters:
        - $ref: '#/components/parameters/Key'
        - $ref: '#/components/parameters/TTL'
        - $ref: '#/components/parameters/Lease'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
        - name: delta
          in: query
          description: What to add.
          schema: {type: integer, format: int64, default: 1}
        - name: min
          in: query
          description: Refuse a sum below this.
          schema: {type: integer, format: int64}
        - name: max
          in: query
          description: Refuse a sum above this.
          schema: {type: integer, format: int64}
      responses:
        '200': {$ref: '#/components/responses/Write'}
        default: {$ref: '#/components/responses/Error'}

  /v1/list:
    get:
      operationId: list
      summary: Read one page of a range of keys
      parameters:
        - $ref: '#/components/parameters/Prefix'
        - $ref: '#/components/parameters/Start'
        - $ref: '#/components/parameters/End'
        - $ref: '#/components/parameters/At'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
        - name: delimiter
          in: query
          description: Roll up keys that have this after the prefix into folders.
          schema: {type: string}
        - name: limit
          in: query
          description: The most items on a page. A page also ends at 1 MiB.
          schema: {type: integer, default: 1000, maximum: 10000}
        - name: cursor
          in: query
          description: From the last page. Keep the other parameters as they were.
          schema: {type: string}
        - name: keys_only
          in: query
          description: Leave the values out.
          schema: {type: boolean}
        - name: count_only
          in: query
          description: Only count the whole range.
          schema: {type: boolean}
        - name: reverse
          in: query
          description: Start from the last key.
          schema: {type: boolean}
      responses:
        '200': {$ref: '#/components/responses/Page'}
        default: {$ref: '#/components/responses/Error'}

  /v1/txn:
    post:
      operationId: txn
      summary: Run a transaction
      parameters:
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/Txn'}
      responses:
        '200': {$ref: '#/components/responses/TxnResult'}
        default: {$ref: '#/components/responses/Error'}

  /v1/watch:
    get:
      operationId: watch
      summary: Follow the changes to a range of keys
      parameters:
        - $ref: '#/components/parameters/Prefix'
        - $ref: '#/components/parameters/Start'
        - $ref: '#/components/parameters/End'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
        - name: key
          in: query
          description: Only this key.
          schema: {type: string}
        - name: since
          in: query
          description: Deliver the changes after this version. The default is now.
          schema: {type: integer, format: int64}
        - name: current_state
          in: query
          description: Start with a put for each key as it is now. The first progress event follows the last of them.
          schema: {type: boolean}
        - name: with_previous
          in: query
          description: Send the entry before each change too.
          schema: {type: boolean}
        - name: Last-Event-ID
          in: header
          description: Resume after this event of a watch of the same keys. It overrides since and current_state.
          schema: {type: string}
      responses:
        '200': {$ref: '#/components/responses/Events'}
        default: {$ref: '#/components/responses/Error'}

  /v1/history:
    get:
      operationId: history
      summary: Read a page of the changes that are still in history, oldest first
      parameters:
        - $ref: '#/components/parameters/Prefix'
        - $ref: '#/components/parameters/Start'
        - $ref: '#/components/parameters/End'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
        - name: key
          in: query
          description: Only this key.
          schema: {type: string}
        - name: since
          in: query
          description: Leave out the changes up to this version.
          schema: {type: integer, format: int64}
        - name: cursor
          in: query
          description: From the previous page.
          schema: {type: string}
      responses:
        '200':
          description: A page. Even one with a cursor may have no changes.
          content:
            application/json:
              schema:
                type: object
                required: [changes, session]
                properties:
                  changes: {type: array, items: {$ref: '#/components/schemas/Event'}}
                  cursor: {type: string}
                  session: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /v1/leases:
    post:
      operationId: grantLease
      summary: Start a lease
      parameters:
        - name: ttl
          in: query
          required: true
          description: A duration, such as 30s.
          schema: {type: string}
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Lease'}
        default: {$ref: '#/components/responses/Error'}

  /v1/leases/{id}:
    get:
      operationId: inspectLease
      summary: Read a lease, with its first 256 keys
      parameters:
        - $ref: '#/components/parameters/LeaseID'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/MaxStaleness'
        - $ref: '#/components/parameters/Session'
      responses:
        '200': {$ref: '#/components/responses/Lease'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: revokeLease
      summary: End a lease, and delete its keys
      parameters:
        - $ref: '#/components/parameters/LeaseID'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Lease'}
        default: {$ref: '#/components/responses/Error'}

  /v1/leases/{id}/renew:
    post:
      operationId: renewLease
      summary: Restart a lease's countdown
      parameters:
        - $ref: '#/components/parameters/LeaseID'
        - $ref: '#/components/parameters/Consistency'
        - $ref: '#/components/parameters/Session'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Lease'}
        default: {$ref: '#/components/responses/Error'}

  /v1/locks/{name}:
    post:
      operationId: acquireLock
      summary: Take a mutex, or fail with HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/Wait'
        - $ref: '#/components/parameters/Holder'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Hold'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: releaseLock
      summary: Let go, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: inspectLock
      summary: See the holders and the waiters
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/Line'}
        default: {$ref: '#/components/responses/Error'}

  /v1/rwlocks/{name}:
    post:
      operationId: acquireRWLock
      summary: Take a read-write lock, or fail with HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Shared'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/Wait'
        - $ref: '#/components/parameters/Holder'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Hold'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: releaseRWLock
      summary: Let go, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: inspectRWLock
      summary: See the holders and the waiters
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/Line'}
        default: {$ref: '#/components/responses/Error'}

  /v1/semaphores/{name}:
    post:
      operationId: acquireSemaphore
      summary: Take a slot of a semaphore, or fail with HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Slots'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/Wait'
        - $ref: '#/components/parameters/Holder'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Hold'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: releaseSemaphore
      summary: Let go, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: inspectSemaphore
      summary: See the holders and the waiters
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Slots'
      responses:
        '200': {$ref: '#/components/responses/Line'}
        default: {$ref: '#/components/responses/Error'}

  /v1/elections/{name}:
    post:
      operationId: acquireElection
      summary: Take the lead of an election, or fail with HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/Wait'
        - $ref: '#/components/parameters/Holder'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Hold'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: releaseElection
      summary: Let go, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: inspectElection
      summary: See the holders and the waiters
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/Line'}
        default: {$ref: '#/components/responses/Error'}

  /v1/observe/elections/{name}:
    get:
      operationId: observeElection
      summary: Follow who leads. Each event is a Contender, whose token is 0 if nobody does
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/States'}
        default: {$ref: '#/components/responses/Error'}

  /v1/queues/{name}:
    post:
      operationId: putItem
      summary: Add an item to a queue
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Delay'
        - $ref: '#/components/parameters/MaxTries'
        - $ref: '#/components/parameters/IdempotencyKey'
      requestBody:
        description: The item, up to 1 MiB.
        content:
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        '200': {$ref: '#/components/responses/ItemPut'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: inspectQueue
      summary: Count a queue's items
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/QueueCounts'}
        default: {$ref: '#/components/responses/Error'}

  /v1/claims/{name}:
    post:
      operationId: claimItem
      summary: Claim a queue's oldest item
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/MaxTries'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/Wait'
        - $ref: '#/components/parameters/Holder'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Claim'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: returnItem
      summary: Give an item back, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}

  /v1/acks/{name}:
    post:
      operationId: ackItem
      summary: Remove a claimed item, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      requestBody:
        description: A transaction without an else-branch, which takes effect together with the acknowledgement.
        content:
          application/json:
            schema: {$ref: '#/components/schemas/Txn'}
      responses:
        '200': {$ref: '#/components/responses/TxnResult'}
        default: {$ref: '#/components/responses/Error'}

  /v1/services/{name}:
    post:
      operationId: register
      summary: List an instance of a service
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Address'
        - $ref: '#/components/parameters/HoldTTL'
        - $ref: '#/components/parameters/HoldLease'
        - $ref: '#/components/parameters/IdempotencyKey'
      requestBody:
        description: The instance's metadata, up to 4 KiB.
        content:
          application/json:
            schema: {type: object, additionalProperties: {type: string}}
      responses:
        '200': {$ref: '#/components/responses/Hold'}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deregister
      summary: End a registration, or fail with NOT_HELD
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Token'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listInstances
      summary: List the live instances
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/Instances'}
        default: {$ref: '#/components/responses/Error'}

  /v1/observe/services/{name}:
    get:
      operationId: observeInstances
      summary: Follow the live instances. Each event is an Instances
      parameters:
        - $ref: '#/components/parameters/Name'
      responses:
        '200': {$ref: '#/components/responses/States'}
        default: {$ref: '#/components/responses/Error'}

  /v1/limiters/{name}:
    post:
      operationId: allow
      summary: Take permits from a rate limiter
      parameters:
        - $ref: '#/components/parameters/Name'
        - $ref: '#/components/parameters/Limit'
        - $ref: '#/components/parameters/Window'
        - $ref: '#/components/parameters/Burst'
        - $ref: '#/components/parameters/Permits'
        - $ref: '#/components/parameters/IdempotencyKey'
      responses:
        '200': {$ref: '#/components/responses/Decision'}
        '429': {$ref: '#/components/responses/Decision'}
        default: {$ref: '#/components/responses/Error'}

  /v1/status:
    get:
      operationId: status
      summary: Show the members, and which one leads
      responses:
        '200':
          description: This node's view, even without a quorum.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Status'}
        default: {$ref: '#/components/responses/Error'}

  /v1/stats:
    get:
      operationId: stats
      summary: Add up what every member has counted
      parameters:
        - name: hot_keys
          in: query
          description: How many hot keys to list.
          schema: {type: integer, default: 10, maximum: 100}
        - name: timeline_seconds
          in: query
          description: How many seconds of timeline to send.
          schema: {type: integer, maximum: 120}
        - name: leases
          in: query
          description: How many leases to list.
          schema: {type: integer, maximum: 500}
        - name: tenants
          in: query
          description: How many tenants to list.
          schema: {type: integer, default: 20}
      responses:
        '200':
          description: The statistics, even without a quorum.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Stats'}
        default: {$ref: '#/components/responses/Error'}

  /metrics:
    get:
      operationId: metrics
      summary: Read this node's metrics
      responses:
        '200':
          description: The metrics, in Prometheus's format.
          content:
            text/plain:
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /healthz:
    get:
      operationId: health
      summary: Say whether the node runs
      security: []
      responses:
        '200':
          description: It runs, with or without a quorum.
          content:
            text/plain:
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /readyz:
    get:
      operationId: readiness
      summary: Say whether the node can serve
      security: []
      responses:
        '200':
          description: It has a leader, and has caught up.
          content:
            text/plain:
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /openapi.yaml:
    get:
      operationId: openAPI
      summary: Describe the API
      responses:
        '200':
          description: This file.
          content:
            application/yaml:
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /:
    get:
      operationId: statusPage
      summary: Show the status page
      responses:
        '200':
          description: The page, for a browser.
          content:
            text/html:
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /page/{file}:
    get:
      operationId: statusPageFile
      summary: Read a script, style sheet or image of the status page
      parameters:
        - name: file
          in: path
          required: true
          description: A name that the page refers to. Names change between releases.
          schema: {type: string}
      responses:
        '200':
          description: The file.
          content:
            '*/*':
              schema: {type: string}
        default: {$ref: '#/components/responses/Error'}

  /debug/pprof/{profile}:
    get:
      operationId: profile
      summary: Read a Go profile, on a node that serves them
      parameters:
        - name: profile
          in: path
          required: true
          description: Such as heap, goroutine, profile or trace. Empty lists them.
          schema: {type: string}
        - name: seconds
          in: query
          description: How long to measure.
          schema: {type: integer, minimum: 0}
        - name: debug
          in: query
          description: 1 or 2 for text.
          schema: {type: integer, minimum: 0}
        - name: gc
          in: query
          description: 1 to collect garbage first.
          schema: {type: integer, minimum: 0}
      responses:
        '200':
          description: The profile.
          content:
            application/octet-stream: {}
            text/plain: {}
            text/html: {}
        default: {$ref: '#/components/responses/Error'}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: An access token.}
    basic: {type: http, scheme: basic, description: 'Any name, and an access token as the password.'}

  parameters:
    Key:
      name: key
      in: path
      required: true
      description: The rest of the path, slashes included, percent-decoded once. 1 byte to 4 KiB.
      schema: {type: string}
    LeaseID:
      name: id
      in: path
      required: true
      description: The lease's id.
      schema: {type: integer, format: int64}
    Consistency:
      name: consistency
      in: query
      description: How fresh a read must be, and who must have a write before it is answered.
      schema: {type: string, default: quorum, enum: [quorum, linearizable, one, leader, all, session, eventual, stale]}
    MaxStaleness:
      name: max_staleness
      in: query
      description: A duration, such as 2s, that bounds how stale an eventual read is.
      schema: {type: string}
    At:
      name: at
      in: query
      description: Read as of this version.
      schema: {type: integer, format: int64}
    TTL:
      name: ttl
      in: query
      description: End the key after this duration, such as 30s.
      schema: {type: string}
    Lease:
      name: lease
      in: query
      description: End the key with this lease, in place of a TTL.
      schema: {type: integer, format: int64}
    Prefix:
      name: prefix
      in: query
      description: The keys that start with this.
      schema: {type: string}
    Start:
      name: start
      in: query
      description: The first key, in place of a prefix.
      schema: {type: string}
    End:
      name: end
      in: query
      description: The first key past the range, in place of a prefix.
      schema: {type: string}
    IfMatch:
      name: If-Match
      in: header
      description: The ETags of which the key must have one, or * for any.
      schema: {type: string}
    IfNoneMatch:
      name: If-None-Match
      in: header
      description: The ETags of which the key must have none, or * for a key that must not exist.
      schema: {type: string}
    Session:
      name: Quorate-Session
      in: header
      description: A token from an earlier reply. A session read sees that state or a later one.
      schema: {type: string}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: Unique to this write. For five minutes, a copy gets the first answer and applies nothing.
      schema: {type: string}
    Name:
      name: name
      in: path
      required: true
      description: The rest of the path, slashes included, percent-decoded once. 1 to 255 bytes.
      schema: {type: string}
    HoldTTL:
      name: ttl
      in: query
      description: The TTL of a new lease, which counts from the answer and ends with the hold. The default is 20s.
      schema: {type: string}
    HoldLease:
      name: lease
      in: query
      description: A lease of the caller's, in place of a TTL. The node renews it while the request waits.
      schema: {type: integer, format: int64}
    Wait:
      name: wait
      in: query
      description: How long to wait, such as 30s. Without it, the request is a try.
      schema: {type: string}
    Holder:
      name: holder
      in: query
      description: Who asks, for others to see. In an election it is the value that observers get.
      schema: {type: string}
    Shared:
      name: shared
      in: query
      description: Take the lock as a reader.
      schema: {type: boolean}
    Slots:
      name: slots
      in: query
      required: true
      description: How many holders the semaphore admits, from 1 to 1000.
      schema: {type: integer}
    Token:
      name: token
      in: query
      required: true
      description: The token that came with the hold.
      schema: {type: integer, format: int64}
    Delay:
      name: delay
      in: query
      description: How long the item waits before it is ready, such as 5m.
      schema: {type: string}
    MaxTries:
      name: max_tries
      in: query
      description: How often an item is claimed before it is set aside. A put's wins over a claim's. The default is 5.
      schema: {type: integer}
    Address:
      name: address
      in: query
      required: true
      description: How to reach the instance.
      schema: {type: string}
    Limit:
      name: limit
      in: query
      required: true
      description: How many permits the limiter gives in each window.
      schema: {type: integer, format: int64}
    Window:
      name: window
      in: query
      required: true
      description: The length of a window, such as 1m.
      schema: {type: string}
    Burst:
      name: burst
      in: query
      description: Makes the limiter a token bucket of this size, which fills evenly.
      schema: {type: integer, format: int64}
    Permits:
      name: permits
      in: query
      description: How many permits to take. The default is 1.
      schema: {type: integer, format: int64}

  headers:
    ETag:
      description: The key's version, in quotes. Left out if the key is absent.
      schema: {type: string}
    Session:
      description: An opaque token for the state that the reply comes from.
      schema: {type: string}

  responses:
    Value:
      description: The value, which a 304 and a HEAD leave out. Headers for what the key lacks are left out too.
      headers:
        ETag: {$ref: '#/components/headers/ETag'}
        Quorate-Session: {$ref: '#/components/headers/Session'}
        Quorate-Create-Version: {description: The version that created the key., schema: {type: integer}}
        Quorate-Writes: {description: Its writes since then., schema: {type: integer}}
        Quorate-Modified: {description: The cluster time of the last one., schema: {type: string, format: date-time}}
        Quorate-Ttl-Ms: {description: The full length of its TTL., schema: {type: integer}}
        Quorate-Ttl-Left-Ms: {description: The time left on its TTL or lease., schema: {type: integer}}
        Quorate-Lease: {description: Its lease., schema: {type: integer}}
        Quorate-Flags: {description: Its flags., schema: {type: integer}}
        Quorate-Meta: {description: Its meta as a comma-separated list., schema: {type: string}}
      content:
        application/octet-stream:
          schema: {type: string, format: binary}
    Write:
      description: The verdict. With 412, the condition failed and nothing changed.
      headers:
        ETag: {$ref: '#/components/headers/ETag'}
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Write'}
    Page:
      description: One page. All pages of a listing show one version.
      headers:
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Page'}
    TxnResult:
      description: Which branch ran, and what it returned.
      headers:
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/TxnResult'}
    Lease:
      description: The lease.
      headers:
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Lease'}
    Done:
      description: It has been done.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Done'}
    Hold:
      description: The hold. Renew its lease to keep it. Its key exists, with the token as its create version, for as long as it lasts.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Hold'}
    Line:
      description: The first 1000 in line.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Line'}
    ItemPut:
      description: The item is in the queue.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/ItemPut'}
    Claim:
      description: An item and the hold on it, or the status EMPTY alone. Tries counts this claim.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Claim'}
    QueueCounts:
      description: How many items are in each state.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/QueueCounts'}
    Instances:
      description: The live instances, in the order of their addresses.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Instances'}
    Decision:
      description: With 429 no permit was taken, and reset_in_ms says when there are enough.
      headers:
        Retry-After: {description: 'With 429, the seconds to wait.', schema: {type: integer}}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Decision'}
    States:
      description: Server-sent events with the state now, after each change, and again every ten seconds. The data of one named error is an Error.
      content:
        text/event-stream:
          schema: {type: string}
    Events:
      description: Server-sent events. The data of one without a name is an Event, of progress a Progress, and of error an Error.
      headers:
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        text/event-stream:
          schema: {type: string}
    Error:
      description: A failure. A write was not applied, unless the code is OUTCOME_UNKNOWN, TOO_LATE or NOT_ON_ALL_REPLICAS.
      headers:
        Retry-After: {description: 'With 503, the seconds to wait.', schema: {type: integer}}
        Quorate-Session: {$ref: '#/components/headers/Session'}
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}

  schemas:
    Entry:
      description: A key and what it holds, or a folder of a listing. Bytes that are not UTF-8 are in the base64 fields.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        value: {type: string}
        value_base64: {type: string, format: byte}
        version: {type: integer, format: int64}
        create_version: {type: integer, format: int64}
        ttl_ms: {type: integer, format: int64}
        ttl_left_ms: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        flags: {type: integer, format: int64}
        writes: {type: integer, format: int64}
        meta: {type: array, items: {type: integer, minimum: 0}}
        modified: {type: string, format: date-time}
        folder: {type: boolean}
    Write:
      description: The verdict on a write of one key. A delete that found no key has no version.
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [SUCCESS, VERSION_MISMATCH, KEY_NOT_FOUND]}
        current: {$ref: '#/components/schemas/Entry'}
        version: {type: integer, format: int64}
        sum: {type: integer, format: int64}
        deleted: {type: integer, format: int64}
        session: {type: string}
    Page:
      description: Only the first page has the version, and all but the last have a cursor.
      type: object
      required: [items, count]
      properties:
        items: {type: array, items: {$ref: '#/components/schemas/Entry'}}
        count: {type: integer, format: int64}
        version: {type: integer, format: int64}
        cursor: {type: string}
        session: {type: string}
    Event:
      description: One change. With more, other changes of the same version may follow. History adds its time, and by which credential.
      type: object
      required: [type, version]
      properties:
        type: {type: string, enum: [put, delete, expire]}
        key: {type: string}
        key_base64: {type: string, format: byte}
        value: {type: string}
        value_base64: {type: string, format: byte}
        version: {type: integer, format: int64}
        create_version: {type: integer, format: int64}
        ttl_ms: {type: integer, format: int64}
        ttl_left_ms: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        flags: {type: integer, format: int64}
        writes: {type: integer, format: int64}
        meta: {type: array, items: {type: integer, minimum: 0}}
        modified: {type: string, format: date-time}
        previous: {$ref: '#/components/schemas/Entry'}
        more: {type: boolean}
        time: {type: string, format: date-time}
        by: {type: string}
    Progress:
      description: The watcher has had every change up to this version.
      type: object
      required: [version]
      properties:
        version: {type: integer, format: int64}
    Lease:
      description: A lease.
      type: object
      required: [lease, ttl_ms, ttl_left_ms, key_count]
      properties:
        lease: {type: integer, format: int64}
        ttl_ms: {type: integer, format: int64}
        ttl_left_ms: {type: integer, format: int64}
        key_count: {type: integer, format: int64}
        keys: {type: array, items: {$ref: '#/components/schemas/Key'}}
        session: {type: string}
    Key:
      description: A key, in base64 if it is not UTF-8.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
    Done:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [SUCCESS]}
    Hold:
      type: object
      required: [status, token, lease, key]
      properties:
        status: {type: string, enum: [SUCCESS]}
        token: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        key: {type: string}
    Line:
      type: object
      required: [holders, waiters]
      properties:
        holders: {type: array, items: {$ref: '#/components/schemas/Contender'}}
        waiters: {type: array, items: {$ref: '#/components/schemas/Contender'}}
        more: {type: boolean}
    Contender:
      type: object
      required: [token, holder]
      properties:
        token: {type: integer, format: int64}
        holder: {type: string}
        shared: {type: boolean}
    ItemPut:
      type: object
      required: [status, id]
      properties:
        status: {type: string, enum: [SUCCESS]}
        id: {type: integer, format: int64}
    Claim:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [SUCCESS, EMPTY]}
        token: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        key: {type: string}
        id: {type: integer, format: int64}
        tries: {type: integer}
        value: {type: string}
        value_base64: {type: string, format: byte}
    QueueCounts:
      type: object
      required: [ready, delayed, claimed, dead]
      properties:
        ready: {type: integer, format: int64}
        delayed: {type: integer, format: int64}
        claimed: {type: integer, format: int64}
        dead: {type: integer, format: int64}
    Instances:
      type: object
      required: [instances]
      properties:
        instances: {type: array, items: {$ref: '#/components/schemas/Instance'}}
    Instance:
      type: object
      required: [address]
      properties:
        address: {type: string}
        metadata: {type: object, additionalProperties: {type: string}}
    Decision:
      type: object
      required: [status, remaining, reset_in_ms]
      properties:
        status: {type: string, enum: [SUCCESS, LIMITED]}
        remaining: {type: integer, format: int64}
        reset_in_ms: {type: integer, format: int64}
    Status:
      description: The leader is empty if the node knows none. Spare voters is how many more can fail, and negative without a quorum. The verdict is for people.
      type: object
      required: [cluster_id, leader, members, healthy, spare_voters, verdict]
      properties:
        cluster_id: {type: string}
        leader: {type: string}
        members: {type: array, items: {$ref: '#/components/schemas/Member'}}
        healthy: {type: boolean}
        spare_voters: {type: integer}
        verdict: {type: string}
    Member:
      description: The lag counts log entries. The problem says why a member is not reachable. Diverged says that its data differs from the others'.
      type: object
      required: [name, address, role, reachable, lag]
      properties:
        name: {type: string}
        address: {type: string}
        role: {type: string, enum: [leader, follower, learner]}
        reachable: {type: boolean}
        lag: {type: integer, format: int64}
        id: {type: string}
        peer_address: {type: string}
        problem: {type: string}
        diverged: {type: boolean}
        fault: {type: string}
        release: {type: string}
    Error:
      description: The code is stable, and the message is for people.
      type: object
      required: [status, code, message]
      properties:
        status: {type: string, enum: [ERROR]}
        code:
          type: string
          enum: [INVALID_REQUEST, KEY_NOT_FOUND, UNAVAILABLE, OVERLOADED, OUTCOME_UNKNOWN, NOT_ON_ALL_REPLICAS,
            COMPACTED, DENIED, QUOTA_EXCEEDED, LEASE_NOT_FOUND, OUT_OF_BOUNDS, TOO_LATE, HELD, NOT_HELD]
        message: {type: string}
        version: {type: integer, format: int64}
        current: {$ref: '#/components/schemas/Entry'}
        session: {type: string}
    Stats:
      description: What the members have counted since they started. Recent covers ten seconds.
      type: object
      required: [cas, hot_keys]
      properties:
        cas: {$ref: '#/components/schemas/RequestStats'}
        hot_keys: {type: array, items: {$ref: '#/components/schemas/HotKey'}}
        requests: {$ref: '#/components/schemas/RequestStats'}
        operations: {type: object, additionalProperties: {$ref: '#/components/schemas/RequestStats'}}
        recent: {$ref: '#/components/schemas/Interval'}
        nodes: {type: array, items: {$ref: '#/components/schemas/NodeStats'}}
        usage: {$ref: '#/components/schemas/Usage'}
        caches: {$ref: '#/components/schemas/CacheStats'}
        timeline: {type: array, items: {$ref: '#/components/schemas/Interval'}}
        leases: {type: array, items: {$ref: '#/components/schemas/Lease'}}
        tenant: {type: string, description: The tenant that the above is about. Absent for the default one.}
        tenants: {type: array, items: {$ref: '#/components/schemas/TenantStats'}}
        tenant_count: {type: integer}
        throttled: {type: array, items: {$ref: '#/components/schemas/Throttle'}}
    TenantStats:
      description: A tenant's use and limits. Those nearest to a limit come first. A rate of 0 is no limit.
      type: object
      properties:
        name: {type: string}
        usage: {$ref: '#/components/schemas/Usage'}
        rate: {type: integer, format: int64}
        requests: {type: integer, format: int64}
        recent_requests: {type: integer, format: int64}
        watches: {type: integer, format: int64}
    Throttle:
      description: How the nodes have slowed a caller, and how long ago they last did.
      type: object
      properties:
        tenant: {type: string}
        token: {type: string}
        delayed: {type: integer, format: int64}
        delay_ms: {type: number}
        refused: {type: integer, format: int64}
        quiet_seconds: {type: integer}
    RequestStats:
      description: Requests, by how they ended.
      type: object
      required: [total]
      properties:
        total: {type: integer, format: int64}
        success: {type: integer, format: int64}
        version_mismatch: {type: integer, format: int64}
        key_not_found: {type: integer, format: int64}
        condition_not_met: {type: integer, format: int64}
        error: {type: integer, format: int64}
        latency_ms: {type: object, properties: {p50: {type: number}, p95: {type: number}, p99: {type: number}}}
    Interval:
      description: The requests that ended in a stretch of time.
      type: object
      properties:
        seconds: {type: integer, format: int64}
        requests: {$ref: '#/components/schemas/RequestStats'}
        cas: {$ref: '#/components/schemas/RequestStats'}
    HotKey:
      description: A key that writers contend for.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        failures: {type: integer, format: int64}
        retries: {type: integer, format: int64}
        heat: {type: number}
    NodeStats:
      description: One member's share. One with a problem is missing from the counts.
      type: object
      required: [name]
      properties:
        name: {type: string}
        problem: {type: string}
        uptime_ms: {type: integer, format: int64}
        requests: {type: integer, format: int64}
        watches: {type: integer, format: int64}
    CacheStats:
      description: The coherent caches that are open, the lines that writes took from them, and the writes that waited for one.
      type: object
      properties:
        open: {type: integer, format: int64}
        invalidations: {type: integer, format: int64}
        waits: {type: integer, format: int64}
        waited_ms: {type: number}
    Usage:
      description: What the node that was asked holds.
      type: object
      properties:
        keys: {type: integer, format: int64}
        leases: {type: integer, format: int64}
        bytes: {type: integer, format: int64}
        quota_bytes: {type: integer, format: int64}
        history_bytes: {type: integer, format: int64}
        version: {type: integer, format: int64}
    Txn:
      description: If every condition holds, then runs, and otherwise else. Each list has up to 256 items. Only a list may be null.
      type: object
      properties:
        conditions: {type: array, items: {$ref: '#/components/schemas/Condition'}}
        then: {type: array, items: {$ref: '#/components/schemas/Operation'}}
        else: {type: array, items: {$ref: '#/components/schemas/Operation'}}
    Condition:
      description: >-
        A key, and exactly one thing to compare. What is stored is on the left. With a prefix or a range in place of
        the key, it compares the version of every key there, or 0 if there is none.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        prefix: {type: string}
        prefix_base64: {type: string, format: byte}
        start: {type: string}
        start_base64: {type: string, format: byte}
        end: {type: string}
        end_base64: {type: string, format: byte}
        comparison: {type: string, enum: [equal, not_equal, less, greater]}
        version: {type: integer, format: int64}
        create_version: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        exists: {type: boolean}
        value: {type: string}
        value_base64: {type: string, format: byte}
        meta: {type: object, properties: {position: {type: integer, minimum: 0}, value: {type: integer, minimum: 0}}}
    Operation:
      description: Exactly one is given.
      type: object
      properties:
        get: {$ref: '#/components/schemas/Get'}
        list: {$ref: '#/components/schemas/List'}
        put: {$ref: '#/components/schemas/Put'}
        delete: {$ref: '#/components/schemas/Delete'}
        add: {$ref: '#/components/schemas/Add'}
        touch: {$ref: '#/components/schemas/Touch'}
    Get:
      description: Read a key.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        at: {type: integer, format: int64}
    List:
      description: Read the first page of a prefix or a range.
      type: object
      properties:
        prefix: {type: string}
        prefix_base64: {type: string, format: byte}
        start: {type: string}
        start_base64: {type: string, format: byte}
        end: {type: string}
        end_base64: {type: string, format: byte}
        at: {type: integer, format: int64}
        limit: {type: integer, format: int64}
        keys_only: {type: boolean}
        count_only: {type: boolean}
        reverse: {type: boolean}
        delimiter: {type: string}
        sort_by: {type: string, enum: [key, version, create_version]}
        min_version: {type: integer, format: int64}
    Put:
      description: Write a key, with at most one lifetime. Sequential appends the version to the key, as 19 digits.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        value: {type: string}
        value_base64: {type: string, format: byte}
        ttl_ms: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        last_ttl: {type: boolean}
        keep_deadline: {type: boolean}
        sequential: {type: boolean}
        meta: {type: array, items: {type: integer, minimum: 0}}
        flags: {type: integer, format: int64}
    Delete:
      description: Delete a key, a prefix or a range. An empty prefix, or a range whose bounds are both empty, is refused.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        prefix: {type: string}
        prefix_base64: {type: string, format: byte}
        start: {type: string}
        start_base64: {type: string, format: byte}
        end: {type: string}
        end_base64: {type: string, format: byte}
        with_previous: {type: boolean}
    Add:
      description: Add to a counter. The delta is 1 if left out.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        delta: {type: integer, format: int64}
        min: {type: integer, format: int64}
        max: {type: integer, format: int64}
        ttl_ms: {type: integer, format: int64}
        lease: {type: integer, format: int64}
    Touch:
      description: Restart a key's TTL, or give it a new lifetime.
      type: object
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte}
        ttl_ms: {type: integer, format: int64}
        lease: {type: integer, format: int64}
        permanent: {type: boolean}
    TxnResult:
      description: There is one result for each operation of the branch that ran.
      type: object
      required: [status, version, results]
      properties:
        status: {type: string, enum: [SUCCESS, CONDITION_NOT_MET]}
        version: {type: integer, format: int64}
        failed: {$ref: '#/components/schemas/FailedCondition'}
        results: {type: array, items: {$ref: '#/components/schemas/Result'}}
        session: {type: string}
    FailedCondition:
      description: The first condition that did not hold, counted from 0.
      type: object
      required: [position]
      properties:
        position: {type: integer, minimum: 0}
        key: {type: string}
        key_base64: {type: string, format: byte}
        current: {$ref: '#/components/schemas/Entry'}
    Result:
      description: What one operation returned.
      type: object
      properties:
        entry: {$ref: '#/components/schemas/Entry'}
        items: {type: array, items: {$ref: '#/components/schemas/Entry'}}
        more: {type: boolean}
        previous: {type: array, items: {$ref: '#/components/schemas/Entry'}}
        count: {type: integer, format: int64}
        sum: {type: integer, format: int64}
