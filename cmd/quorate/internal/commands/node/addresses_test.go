package node

import "testing"

func TestPeerAddressesFollowFromTheClientAddresses(t *testing.T) {
	for _, c := range []struct {
		given                     addresses
		peerListen, peerAdvertise string
	}{
		{addresses{listen: "a:10"}, "a:11", ""},
		{addresses{listen: "[::1]:0"}, "[::1]:0", ""},
		{addresses{listen: ":10", advertise: "b:20"}, ":11", "b:21"},
		{addresses{listen: ":10", advertise: "b:20", peerListen: ":30"}, ":30", "b:30"},
		{addresses{listen: ":10", advertise: "b:20", peerListen: "c:30"}, "c:30", ""},
		{addresses{listen: ":10", advertise: "b:20", peerAdvertise: "d:40"}, ":11", "d:40"},
	} {
		got, err := c.given.complete()
		if err != nil || got.peerListen != c.peerListen || got.peerAdvertise != c.peerAdvertise {
			t.Errorf("%+v gives %+v, %v; want %q and %q", c.given, got, err, c.peerListen, c.peerAdvertise)
		}
	}
}
