// Package bridge gives coord, nearcache and causal the few parts of the client that they need
// and that users must not see. Go has no other way for packages to share what one of them
// does not export. The client imports this package, so its types are type parameters here.
package bridge
