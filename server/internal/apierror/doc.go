// Package apierror makes the errors that a node returns to its clients.
//
// Each is a *quoratev1.Error, whose code says whether a write may have been applied. The
// rule that the package keeps is that doubt is never lost: an error that is not known to
// have left a write unapplied gets the code OUTCOME_UNKNOWN.
//
// Its caller must use [FromRead] only for work that cannot have changed anything.
package apierror
