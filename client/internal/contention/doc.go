// Package contention shares a key fairly among those who update it by read and CAS.
//
// Within one client, [Turns] runs the updates of a key one at a time, in order of arrival.
//
// Between clients there can be no queue, since they do not see each other. If losers back
// off ever longer, whoever has just won wins again, and the longest waits grow longer. So here the winner
// backs off: it lets about as many writes go first as went before its own. A [Race] measures
// that for one update, and [Backoffs] keeps the result for the client's next. A backoff ends
// early if the key falls idle, since it then holds a place for nobody.
//
// Nothing here bears on correctness, which the CAS alone provides. The caller must pass on
// every turn that it has taken.
package contention
