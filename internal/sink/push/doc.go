// Package push keeps the sinks equal to their lists, and holds an answer until
// they have its addresses.
//
// # The reconciler
//
// Each sink has one reconciler. It keeps a wanted list ([shaping.Live]), and sends the
// target each change of it in batches. It is in one of these states:
//
//   - Starting: the target is being read and filled. Answers wait.
//   - Awaiting a source: the list lacks a download, so the target is left as it is.
//   - Up: the target has had the whole list, and gets each change. Answers wait.
//   - Down: a repair has failed. It is tried again after 100 ms, and then after twice as
//     long each time, up to the target's CheckEvery.
//   - Closed: the sink has left the Corefile, or the server is stopping.
//
// A repair reads the target and applies the difference. One runs at the start, after a
// batch has failed, when a check finds that someone else has changed the target, and when
// a reload gives the target new options. The answers of a failed batch wait for the
// repair, and the sink is down only if that fails too.
//
// A sink that is up can also be busy or stale. No answer waits for one that has been busy
// for longer than the option "hold". It is stale while its limit is too small or its list
// lacks a download. It then keeps what it cannot replace, and its status gives the cause.
//
// # A new address
//
// It takes the first of three ways that can handle it. Its answer waits for the batch in
// each of them.
//
//  1. The query's goroutine changes the wanted list, if that takes only a few look-ups and
//     nobody else is using the list.
//  2. The reconciler's goroutine does it before the next batch, if lines must be joined or
//     split under a limit, or if the address brings a whole prefix.
//  3. A second goroutine shapes the whole list anew, while other addresses go on. It does
//     so if the address can change a subtracted list that has a limit, or makes a
//     subtracted list lose something, and in a few rare cases, such as the first time that
//     no two lines can be joined. Pauses keep it to a quarter of a processor.
//
// Every other change, such as expiry or a reload, comes from a new shaping by a third
// goroutine, which takes a twentieth of a processor at most. That shaping also checks what
// the first two ways did.
//
// Two things keep a new address from waiting behind long work. A change that is larger
// than the target's Portion becomes a backlog, of which each batch takes one portion and
// whatever its answers need. And a target that is a [sink.Admitter] takes single hosts
// while it is being read, unless the list has a limit or may subtract them. The batch
// after the reading replaces them with the list's own entries.
package push
