#pragma once

#include <deque>
#include <mutex>

#include <absl/functional/any_invocable.h>
#include <absl/functional/function_ref.h>

namespace slotstore::internal {

using Task = absl::AnyInvocable<void()>;

// Runs tasks one at a time, in order, without a thread of its own. A thread that finds the strand
// free runs its task at once, and then whatever others have queued meanwhile; a thread that finds
// it busy leaves its task and goes. So there is no thread hop, and nobody waits for a lock.
class Strand {
 public:
  void Run(Task task);
  // Not from one of the strand's own tasks, and not on a thread that polls gRPC.
  void RunAndWait(absl::FunctionRef<void()> task);

 private:
  // Returns true if the caller now owns the strand. Otherwise `make()` has been queued.
  template <typename Make>
  bool EnterOrQueue(Make make);
  void DrainAndLeave();

  std::mutex mutex_;
  bool busy_ = false;
  std::deque<Task> queue_;
};

}  // namespace slotstore::internal
