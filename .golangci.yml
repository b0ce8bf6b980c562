version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    errcheck:
      # Nothing useful can be done when printing or letting go of a reader fails.
      # Files that are written check Sync and Close themselves.
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (io.Closer).Close
        - (io.ReadCloser).Close
        - (*io.PipeReader).Close
        - (*io.PipeWriter).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - (*google.golang.org/grpc.ClientConn).Close
        - (*github.com/quorate-kv/quorate/client.Client).Close
        - (*github.com/quorate-kv/quorate/client/coord.Hold).Close
    nolintlint:
      require-explanation: true
      require-specific: true
    thelper:
      test: {begin: false}
      benchmark: {begin: false}
      tb: {begin: false, name: false}
  exclusions:
    rules:
      # The manual's snippets defer Close as their readers will.
      - {path: client/internal/snippets/, linters: [errcheck], source: 'defer \w+\.Close\(\)'}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/quorate-kv/quorate]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
