// Package watchdog notices the troubles of a node's disk that no error reports: a write that
// hangs, a disk that is slow, and files that are deleted under the running node.
//
// It only observes, and none of its methods waits for the disk without a limit. A false alarm
// costs an election or refuses a write, and never loses one.
//
// Its caller must keep a node whose disk hangs from leading, and must not acknowledge a write
// for which only nodes with missing files would make a majority.
package watchdog
