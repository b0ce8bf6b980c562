// Package keys has the commands that read, write and watch keys, one at a time, in a
// transaction or in bulk.
package keys
