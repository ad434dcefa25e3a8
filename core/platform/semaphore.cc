#include "slotstore/core/platform/semaphore.h"

#ifdef _WIN32
#include <windows.h>
#elif defined(__GLIBC__)
#include <semaphore.h>
#endif

#include <algorithm>
#include <cerrno>
#include <condition_variable>
#include <cstdint>
#include <ctime>
#include <mutex>
#include <new>

namespace slotstore::internal {

#ifdef _WIN32

struct Semaphore::State {
  HANDLE handle = CreateSemaphoreW(nullptr, 0, MAXLONG, nullptr);
};

Semaphore::Semaphore() : state_(std::make_unique<State>()) {
  if (state_->handle == nullptr) throw std::bad_alloc();
}

Semaphore::~Semaphore() { CloseHandle(state_->handle); }

void Semaphore::Post() { ReleaseSemaphore(state_->handle, 1, nullptr); }

bool Semaphore::WaitUntil(std::chrono::steady_clock::time_point deadline) {
  // A timeout has 32 bits, and may end up to one tick of the system's timer early.
  constexpr std::chrono::hours kLongestWait(24);
  while (true) {
    const auto now = std::chrono::steady_clock::now();
    const auto wait = std::chrono::ceil<std::chrono::milliseconds>(
        std::clamp(deadline, now, now + kLongestWait) - now);
    const DWORD outcome = WaitForSingleObject(state_->handle, static_cast<DWORD>(wait.count()));
    if (outcome != WAIT_TIMEOUT || now >= deadline) return outcome == WAIT_OBJECT_0;
  }
}

#elif defined(__GLIBC__)

struct Semaphore::State {
  sem_t semaphore;
};

Semaphore::Semaphore() : state_(std::make_unique<State>()) { sem_init(&state_->semaphore, 0, 0); }

Semaphore::~Semaphore() { sem_destroy(&state_->semaphore); }

void Semaphore::Post() { sem_post(&state_->semaphore); }

bool Semaphore::WaitUntil(std::chrono::steady_clock::time_point deadline) {
  const std::chrono::nanoseconds time = deadline.time_since_epoch();
  timespec until{};
  until.tv_sec = time / std::chrono::seconds(1);
  until.tv_nsec = (time % std::chrono::seconds(1)).count();
  while (sem_clockwait(&state_->semaphore, CLOCK_MONOTONIC, &until) != 0) {
    if (errno != EINTR) return false;
  }
  return true;
}

#else

// POSIX's own timed wait follows the wall clock, and macOS lacks it.
struct Semaphore::State {
  std::mutex mutex;
  std::condition_variable posted;
  uint64_t count = 0;
};

Semaphore::Semaphore() : state_(std::make_unique<State>()) {}

Semaphore::~Semaphore() = default;

void Semaphore::Post() {
  const std::lock_guard lock(state_->mutex);
  ++state_->count;
  state_->posted.notify_one();
}

bool Semaphore::WaitUntil(std::chrono::steady_clock::time_point deadline) {
  std::unique_lock lock(state_->mutex);
  if (!state_->posted.wait_until(lock, deadline, [&] { return state_->count > 0; })) return false;
  --state_->count;
  return true;
}

#endif

}  // namespace slotstore::internal
