//go:build linux

package etcdprograms

import "testing"

// runEtcd3gwTests points the library's own tests at the port in its argument. When they are
// imported they probe etcd's default port, which is not this test's, and skip if it is closed.
const runEtcd3gwTests = `
import functools, sys, unittest
from unittest import mock

with mock.patch("urllib3.PoolManager.request"):
    from etcd3gw.tests import test_etcd3gw as tests
tests.Etcd3Client = functools.partial(tests.Etcd3Client, host="127.0.0.1", port=int(sys.argv[1]))
result = unittest.main(tests, argv=["etcd3gw", "-v"], exit=False).result
print(result.testsRun, "tests")
sys.exit(not result.wasSuccessful() or bool(result.skipped) or result.testsRun == 0)
`

// etcd3gw is OpenStack's client, and speaks JSON.
func TestEtcd3gw(t *testing.T) {
	t.Parallel()
	installed(t, "/usr/lib/python3/dist-packages/etcd3gw", "python3-etcd3gw")
	installed(t, "/usr/lib/python3/dist-packages/oslotest", "python3-oslotest")
	out, err := output(command("/usr/bin/python3", "-c", runEtcd3gwTests, portOf(startCluster(t).follower().etcdAddress)))
	must(t, err)
	t.Log(out)
}
