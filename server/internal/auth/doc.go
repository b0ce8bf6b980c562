// Package auth decides who makes a request, and what that caller may do.
//
// An API puts the credential that it was shown into the request's context, with [WithToken],
// [WithAdminCertificate], [WithTokenCertificate] or [WithBadCredential], and any tenant that was
// asked for with [InTenant].
// [Authenticator.Authenticate] turns that into a [Caller], and [Caller.Authorize] is the one judge
// of whether the caller has what a request needs. The tokens and tenants themselves are
// replicated state, of which this package keeps no copy.
//
// # Invariants
//
//   - A token or a tenant is never called unknown on the word of a stale replica.
//   - Once this node has applied a token's revocation, the token fails to authenticate, even
//     under a context in which it has passed before.
//   - A request that is meant for a tenant acts in that tenant, or is refused.
//   - The zero [Need] lets only admins through.
//
// # The caller's duties
//
// A revocation may be committed and not yet applied here. So the caller must put
// [Caller.Sender] on each command, for the state machine to check again, and must
// call [Authenticator.Recheck] before each message of a stream. It must pass each command's result
// through [Caller.Conceal]. Who owns a lease or a cache is for the state machine to judge.
package auth
