#include "slotstore/core/pool/runtime.h"

#include <sys/types.h>

#include <atomic>
#include <cstdlib>
#include <map>
#include <string>
#include <thread>

#include <gtest/gtest.h>

#include "slotstore/core/memory/seqlock.h"
#include "slotstore/core/platform/virtual_memory.h"

namespace {

thread_local uint64_t allocations = 0;

}  // namespace

// The linker sends the library's calls here. The standard library's arrive through operator new.
// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
extern "C" {
#ifdef _WIN32
// A call into a DLL goes through a pointer, and it is the pointer that the linker replaces.
extern void* (*__real___imp__aligned_malloc)(size_t, size_t);
extern void* (*__real___imp_VirtualAlloc)(void*, size_t, uint32_t, uint32_t);

auto* __wrap___imp__aligned_malloc = +[](size_t bytes, size_t alignment) {
  ++allocations;
  return __real___imp__aligned_malloc(bytes, alignment);
};
auto* __wrap___imp_VirtualAlloc = +[](void* address, size_t bytes, uint32_t kind, uint32_t access) {
  ++allocations;
  return __real___imp_VirtualAlloc(address, bytes, kind, access);
};
#else
int __real_posix_memalign(void**, size_t, size_t);

int __wrap_posix_memalign(void** block, size_t alignment, size_t bytes) {
  ++allocations;
  return __real_posix_memalign(block, alignment, bytes);
}
#endif

#ifdef __linux__
void* __real_malloc(size_t);
void* __real_mmap(void*, size_t, int, int, int, off_t);

void* __wrap_malloc(size_t bytes) {
  ++allocations;
  return __real_malloc(bytes);
}
void* __wrap_mmap(void* address, size_t bytes, int protection, int flags, int file, off_t offset) {
  ++allocations;
  return __real_mmap(address, bytes, protection, flags, file, offset);
}
#endif
}

void* operator new(size_t bytes, std::align_val_t alignment) {
  void* block = slotstore::internal::AllocateAligned(std::max<size_t>(bytes, 1),
                                                     static_cast<size_t>(alignment));
  if (block == nullptr) throw std::bad_alloc();
  return block;
}
void* operator new(size_t bytes) {
  return operator new(bytes, std::align_val_t{alignof(std::max_align_t)});
}
void operator delete(void* block) noexcept { slotstore::internal::FreeAligned(block); }
void operator delete(void* block, size_t) noexcept { operator delete(block); }
void operator delete(void* block, std::align_val_t) noexcept { operator delete(block); }
void operator delete(void* block, size_t, std::align_val_t) noexcept { operator delete(block); }
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

namespace slotstore {
namespace {

TEST(AllocationCount, SeesEveryWayInWhichTheLibraryAllocates) {
  const uint64_t before = allocations;
  const internal::Region small(1);
  EXPECT_EQ(allocations - before, 1U);
  const internal::Region mapped(size_t{1} << 20);
  EXPECT_EQ(allocations - before, 2U);
  const absl::Status error = absl::UnknownError("made in a shared library");
  EXPECT_GT(allocations - before, 2U);
}

// Each frame the game creates a job with its input in the game's arena, and sends it to the worker,
// which answers in an arena of its own and sends the job back to be released.
template <Checks kChecks>
class Pipeline {
 public:
  static constexpr uint32_t kEpochFrames = 5000;

  explicit Pipeline(uint64_t epochs) : epochs_(epochs) { runtime_.Seal(); }

  void ExpectRightAnswersAndNoAllocation() {
    uint64_t worker_allocations = 0;
    std::jthread worker([&] { worker_allocations = RunEpochs(&Pipeline::Work); });
    const uint64_t game_allocations = RunEpochs(&Pipeline::Play);
    worker.join();
    EXPECT_EQ(game_allocations + worker_allocations, 0U);
    EXPECT_EQ(right_answers_, epochs_ * kEpochFrames);
    EXPECT_EQ(worked_.Load(), epochs_ * kEpochFrames);
    EXPECT_EQ(runtime_.epoch(), epochs_);
    EXPECT_EQ(runtime_.exhaustions(), 0U);
    EXPECT_TRUE(jobs_.empty());
  }

 private:
  struct Job {
    uint64_t frame;
    const uint64_t* input;
    const uint64_t* answer;
  };

  uint64_t RunEpochs(void (Pipeline::*run_epoch)()) {
    const uint64_t before = allocations;
    for (uint64_t epoch = 0; epoch < epochs_; ++epoch) {
      (this->*run_epoch)();
      runtime_.Park();
    }
    return allocations - before;
  }
  static const uint64_t* Keep(Arena& arena, uint64_t value) {
    return &(arena.AllocateArray<uint64_t>(1).front() = value);
  }
  void Play() {
    for (uint32_t sent = 0; sent < kEpochFrames || !jobs_.empty();) {
      if (sent < kEpochFrames) {
        const uint64_t frame = runtime_.epoch() * kEpochFrames + sent++;
        ASSERT_TRUE(jobs_.Send(jobs_.Create({frame, Keep(inputs_, frame * 2), nullptr}), out_));
      }
      if (const Handle<Job> job = jobs_.Receive(back_)) {
        const Job& done = jobs_[job];
        right_answers_ += *done.answer == done.frame * 3 && worked_.Load() > done.frame;
        jobs_.Release(job);
      } else if (sent == kEpochFrames) {
        std::this_thread::yield();
      }
    }
  }
  void Work() {
    for (uint32_t done = 0; done < kEpochFrames;) {
      if (const Handle<Job> handle = jobs_.Receive(out_)) {
        Job& job = jobs_[handle];
        job.answer = Keep(answers_, *job.input + job.frame);
        worked_.Store(job.frame + 1);
        ASSERT_TRUE(jobs_.Send(handle, back_));
        ++done;
      } else {
        std::this_thread::yield();
      }
    }
  }

  const uint64_t epochs_;
  Runtime<kChecks> runtime_{{.threads = 2}};
  Pool<Job, kChecks>& jobs_ = runtime_.template ReservePool<Job>("jobs", kEpochFrames);
  Ring<Handle<Job>, kChecks>& out_ =
      runtime_.template ReserveRing<Handle<Job>>("out", kEpochFrames);
  Ring<Handle<Job>, kChecks>& back_ =
      runtime_.template ReserveRing<Handle<Job>>("back", kEpochFrames);
  Arena& inputs_ = runtime_.ReserveArena("inputs", kEpochFrames * sizeof(uint64_t));
  Arena& answers_ = runtime_.ReserveArena("answers", kEpochFrames * sizeof(uint64_t));
  Seqlock<uint64_t> worked_;
  uint64_t right_answers_ = 0;
};

TEST(Runtime, MillionSealedFramesOnTwoThreadsAllocateNothing) {
  Pipeline<Checks::kChecked>(1'000'000 / Pipeline<Checks::kChecked>::kEpochFrames)
      .ExpectRightAnswersAndNoAllocation();
}

TEST(Runtime, OtherCheckLevelsAllocateNothingEither) {
  Pipeline<Checks::kDebug>(10).ExpectRightAnswersAndNoAllocation();
  Pipeline<Checks::kFast>(10).ExpectRightAnswersAndNoAllocation();
}

TEST(Runtime, ExhaustionIsCountedWithoutAllocatingAndPartsLieWhereTheMapSays) {
  Runtime runtime({.on_leak = [](std::string_view, size_t) {}});
  auto& pool = runtime.ReservePool<int>("pool", 5000);
  auto& ring = runtime.ReserveRing<int>("ring", 3);
  Arena& arena = runtime.ReserveArena("arena", 100);
  runtime.Seal();
  const MemoryMap& map = runtime.memory_map();
  ASSERT_EQ(map.size(), 3U);
  const auto lies_in = [&](size_t part, const void* object) {
    return reinterpret_cast<uintptr_t>(object) - reinterpret_cast<uintptr_t>(map[part].address) <
           map[part].bytes;
  };

  const uint64_t before = allocations;
  while (const Handle<int> handle = pool.Create(0)) ASSERT_TRUE(lies_in(0, &pool[handle]));
  while (auto slot = ring.Claim()) {
    ASSERT_TRUE(lies_in(1, &*slot));
    ring.Publish(std::move(slot));
  }
  while (const void* block = arena.Allocate(10)) ASSERT_TRUE(lies_in(2, block));
  EXPECT_EQ(allocations, before);
  EXPECT_EQ(runtime.exhaustions(), 3U);
  EXPECT_EQ(pool.size(), 5000U);
  EXPECT_EQ(map[0].bytes, 5000 * (sizeof(int) + 4));
  EXPECT_EQ(map[1].name, "ring");
  EXPECT_EQ(LifetimeName(map[2].lifetime), "epoch");
}

TEST(Runtime, ShutdownReportsThePoolsThatLeak) {
  std::map<std::string, size_t, std::less<>> leaks;
  {
    Runtime runtime({.on_leak = [&](std::string_view pool, size_t n) { leaks.emplace(pool, n); }});
    auto& tidy = runtime.ReservePool<int>("tidy", 8);
    auto& leaky = runtime.ReservePool<int>("leaky", 8);
    runtime.Seal();
    const Range<int> range = leaky.CreateRange(3);
    const Handle<int> other = tidy.Create(1);
    EXPECT_EQ(leaky.Get(other), nullptr);
    tidy.Release(other);
    leaky.Release(range[1]);
    EXPECT_EQ(leaky.high_water(), 3U);
  }
  EXPECT_EQ(leaks, (decltype(leaks){{"leaky", 2}}));
}

}  // namespace
}  // namespace slotstore
