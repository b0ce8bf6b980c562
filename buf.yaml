version: v2
modules:
  - path: proto
    lint:
      use: [STANDARD, COMMENTS]
      ignore_only:
        # SUCCESS, VERSION_MISMATCH and the rest read the same in every API.
        ENUM_VALUE_PREFIX: [proto/quorate/v1/status.proto]
  - path: raftstore/internal/raftpb
    lint:
      use: [STANDARD, COMMENTS]
      except: [PACKAGE_DIRECTORY_MATCH]
    # Only nodes read these messages, so their bytes are a promise and their fields' names are not.
    breaking:
      use: [WIRE]
  # etcd has chosen these messages' fields, and shares some of them between calls.
  - path: server/internal/api/etcdapi/lockpb
    lint:
      use: [BASIC]
      except: [PACKAGE_DIRECTORY_MATCH]
breaking:
  use: [FILE]
