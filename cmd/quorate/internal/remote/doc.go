// Package remote connects a command to a cluster. It owns the client flags: the endpoints, the
// credentials, the tenant, the timeout and the consistency level.
//
// A command calls [AddFlags] as it is built, and passes an [Action] to [Flags.Call] or
// [Flags.Stream] as it runs. Those close the client and flush the printer, however the action
// ends. A flag beats its environment variable, even if the flag is empty.
package remote
