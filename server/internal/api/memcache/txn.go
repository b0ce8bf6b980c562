package memcache

import pb "github.com/quorate-kv/quorate/proto/quorate/v1"

func present(key []byte, exists bool) *pb.Condition {
	return &pb.Condition{Key: key, Operand: &pb.Condition_Exists{Exists: exists}}
}

func hasVersion(key []byte, version int64) *pb.Condition {
	return &pb.Condition{Key: key, Operand: &pb.Condition_Version{Version: version}}
}

func getOp(key []byte) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: key}}}
}

func putOp(put *pb.PutOp) *pb.Operation { return &pb.Operation{Kind: &pb.Operation_Put{Put: put}} }

func deleteOp(key []byte) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Key{Key: key}}}}
}

func deletePrefixOp(prefix []byte) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Range{Range: pb.PrefixRange(prefix)}}}}
}

// touchOp gives a key a new lifetime, or deletes it if that is nil.
func touchOp(key []byte, lifetime *pb.Lifetime) *pb.Operation {
	if lifetime == nil {
		return deleteOp(key)
	}
	return &pb.Operation{Kind: &pb.Operation_Touch{Touch: &pb.TouchOp{Key: key, Lifetime: lifetime}}}
}
