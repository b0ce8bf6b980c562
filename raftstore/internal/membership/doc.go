// Package membership knows who the members of a cluster are and where, and changes that.
//
// Raft's configuration says who they are, by id alone. The [AddressBook] says where they are, and
// needs no quorum to change, so a cluster whose nodes have all moved can find itself again. A wrong
// address is harmless, since each connection starts by checking the ids.
//
// The [Manager] promises:
//
//   - A node joins one cluster, once. Its manifest is written last, so a crash leaves it blank.
//   - A leader makes one change at a time, and each entry adds, promotes or removes one member.
//   - A new member has no vote until it has caught up.
//   - A node that asks to be added replaces only a member at whose own address it answers.
//   - No member is removed if the voters that remain and answer are not a quorum.
//
// Its caller must pass only a view in which this node leads and is ready.
package membership
