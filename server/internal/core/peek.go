package core

import pb "github.com/quorate-kv/quorate/proto/quorate/v1"

// Peek reports whether this node's state has a key, however stale that state is. It is a
// hint for a door's own use and no request: nobody is authorized, and nothing is counted.
func (c *Core) Peek(key []byte) bool {
	res, _ := c.machine.Read(c.store.Now(), single(&pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: key}}}))
	return res.Error == nil && res.Results[0].Entry != nil
}
