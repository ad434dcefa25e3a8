// The embeddable core beside the usual containers. docs/guides/embedding.md explains each row.
#include <malloc.h>
#include <plf_colony.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <numeric>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <benchmark/benchmark.h>

#include "slotstore/core/memory/arena.h"
#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/pool/pool.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/resident.h"

// The analyzer loses track of a std::function's storage in an initializer list.
// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks)
namespace slotstore::bench {
namespace {

struct Object {
  uint64_t value = 1;
  float weight = 1;
  std::array<uint32_t, 5> rest{};
};
static_assert(sizeof(Object) == 32);

constexpr size_t kObjects = 1'000'000;
constexpr size_t kOperations = 1'000'000;
constexpr char kHashMap[] = "absl::flat_hash_map";
constexpr char kVector[] = "std::vector";
constexpr char kColony[] = "plf::colony";

using Trial = std::function<double()>;

// Each trial runs once untimed first, since the one before it has filled the caches with its own.
template <typename Work>
Trial NanosecondsEach(size_t operations, Work work) {
  return [=] {
    const auto run = [&] {
      const auto result = work();
      benchmark::DoNotOptimize(result);
      return result;
    };
    run();
    return Seconds(run) * 1e9 / operations;
  };
}

std::vector<double> Race(const Report& report, const std::vector<Trial>& trials) {
  return BestOfEach((report.quick() ? 0.2 : 1.0) * trials.size(), trials);
}

// The contestants, behind one interface. Only the pool and the map can tell a stale key.
template <Checks kChecks>
struct InPool {
  using Key = Handle<Object>;
  explicit InPool(size_t /*objects*/) {}
  Key Create() { return all.Create({}); }
  void Destroy(Key key) { all.Destroy(key); }
  const Object* Get(Key key) { return all.Get(key); }
  Pool<Object, kChecks> all;
};

struct InHashMap {
  using Key = uint64_t;
  explicit InHashMap(size_t objects) { all.reserve(objects); }
  Key Create() { return all.try_emplace(next++).first->first; }
  void Destroy(Key key) { all.erase(key); }
  const Object* Get(Key key) {
    const auto found = all.find(key);
    return found == all.end() ? nullptr : &found->second;
  }
  absl::flat_hash_map<Key, Object> all;
  Key next = 0;
};

struct InVector {
  using Key = uint32_t;
  explicit InVector(size_t objects) { all.reserve(objects); }
  Key Create() {
    all.emplace_back();
    return all.size() - 1;
  }
  const Object* Get(Key key) { return &all[key]; }
  std::vector<Object> all;
};

struct InColony {
  using Key = plf::colony<Object>::iterator;
  explicit InColony(size_t objects) { all.reserve(objects); }
  Key Create() { return all.emplace(); }
  void Destroy(const Key& key) { all.erase(key); }
  plf::colony<Object> all;
};

// A full container, and every key of it in an order that is random and the same for all.
template <typename Store>
struct Filled : Store {
  explicit Filled(size_t objects) : Store(objects), keys(objects) {
    for (auto& key : keys) key = this->Create();
    std::shuffle(keys.begin(), keys.end(), std::mt19937(1));
  }

  template <typename Read>
  Trial Reads(Read read) {
    return NanosecondsEach(keys.size(), [this, read] {
      uint64_t sum = 0;
      for (const auto key : keys) sum += read(key);
      return sum;
    });
  }
  Trial Lookups() {
    return Reads([this](auto key) {
      const Object* object = this->Get(key);
      return object != nullptr ? object->value : 0;
    });
  }
  Trial DirectReads() {
    return Reads([this](auto key) { return this->all[key].value; });
  }
  // Destroys `kBurst` objects, creates as many, and so on.
  template <size_t kBurst>
  Trial Churn() {
    return NanosecondsEach(keys.size(), [this] {
      for (size_t first = 0; first < keys.size(); first += kBurst) {
        for (size_t i = first; i < first + kBurst; ++i) this->Destroy(keys[i]);
        for (size_t i = first; i < first + kBurst; ++i) keys[i] = this->Create();
      }
      return keys.size();
    });
  }
  template <auto kMember = &Object::value>
  Trial Iteration() {
    return NanosecondsEach(this->all.size(), [this] {
      std::remove_cvref_t<decltype(Object().*kMember)> sum = 0;
      for (const auto& each : this->all) {
        if constexpr (requires { each.second; }) {
          sum += each.second.*kMember;
        } else {
          sum += each.*kMember;
        }
      }
      return sum;
    });
  }

  std::vector<typename Store::Key> keys;
};

using Ours = Filled<InPool<Checks::kChecked>>;

Trial BatchLookups(Ours& ours) {
  return NanosecondsEach(ours.keys.size(), [&ours] {
    uint64_t sum = 0;
    ours.all.GetEach(ours.keys, [&](Handle<Object>, const Object* object) {
      if (object != nullptr) sum += object->value;
    });
    return sum;
  });
}

void CompareContainers(const Report& report) {
  Ours ours(kObjects);
  Filled<InHashMap> map(kObjects);
  Filled<InVector> vector(kObjects);
  Filled<InColony> colony(kObjects);

  auto best =
      Race(report, {ours.Lookups(), map.Lookups(), BatchLookups(ours), vector.DirectReads()});
  report.Add({"get_random", "ns", best[0], best[1], kHashMap});
  report.Add({"get_batch", "ns", best[2], best[3], kVector});
  best = Race(report, {ours.Iteration(), vector.Iteration(), colony.Iteration()});
  report.Add({"iterate", "ns", best[0], best[1], kVector});
  report.Add({"iterate_colony", "ns", best[0], best[2], kColony});
  best = Race(report, {ours.Iteration<&Object::weight>(), vector.Iteration<&Object::weight>()});
  report.Add({"iterate_float_sum", "ns", best[0], best[1], kVector});
  best = Race(report, {ours.Churn<1>(), map.Churn<1>(), colony.Churn<1>()});
  report.Add({"churn", "ns", best[0], best[1], kHashMap});
  report.Add({"churn_colony", "ns", best[0], best[2], kColony});
  best = Race(report, {ours.Churn<1000>(), map.Churn<1000>()});
  report.Add({"churn_burst", "ns", best[0], best[1], kHashMap});

  for (size_t i = 0; i < kObjects; i += 2) {
    ours.Destroy(ours.keys[i]);
    colony.Destroy(colony.keys[i]);
  }
  best = Race(report, {ours.Iteration(), colony.Iteration()});
  report.Add({"iterate_half_empty", "ns", best[0], best[1], kColony});
}

// Resident bytes per object beyond its own, by the kernel's count or, if larger, the pool's.
template <typename Store>
double OverheadBytes() {
  malloc_trim(0);
  const int64_t before = test::ResidentBytes(getpid());
  Store store(kObjects);
  for (size_t i = 0; i < kObjects; ++i) store.Create();
  malloc_trim(0);
  int64_t bytes = test::ResidentBytes(getpid()) - before;
  if constexpr (requires { store.all.stats(); }) {
    bytes = std::max<int64_t>(bytes, store.all.stats().memory_bytes);
  }
  return static_cast<double>(bytes) / kObjects - sizeof(Object);
}

void CompareOverhead(const Report& report) {
  const double ours = OverheadBytes<InPool<Checks::kChecked>>();
  report.Add({"overhead_bytes", "bytes", ours, OverheadBytes<InHashMap>(), kHashMap});
  report.Add({"overhead_bytes_colony", "bytes", ours, OverheadBytes<InColony>(), kColony});
}

void CompareCheckLevels(const Report& report) {
  Filled<InPool<Checks::kFast>> fast(kObjects);
  Ours checked(kObjects);
  Filled<InPool<Checks::kDebug>> debug(kObjects);
  Filled<InVector> vector(kObjects);
  // The least that any check of a generation costs: one more array, with nothing else in the way.
  const std::vector<uint32_t> generations(kObjects, 1);
  const Trial bare_check = vector.Reads([&](uint32_t index) {
    if (index >= generations.size() || generations[index] != 1) std::abort();
    return vector.all[index].value;
  });
  const auto best = Race(report, {vector.DirectReads(), fast.DirectReads(), checked.DirectReads(),
                                  debug.DirectReads(), bare_check});
  report.Add({"access_fast", "ns", best[1], best[0], kVector});
  report.Add({"access_checked", "ns", best[2], best[0], kVector});
  report.Add({"access_checked_floor", "ns", best[4], best[0], kVector});
  report.Add({"access_debug", "ns", best[3], best[0], kVector});
}

// Allocates `blocks`, writes to each, and frees them in the same order; a million in all.
template <typename Allocate, typename Free>
Trial AllocateAndFree(std::vector<void*>& blocks, Allocate allocate, Free free) {
  return NanosecondsEach(kOperations, [&blocks, allocate, free] {
    for (size_t done = 0; done < kOperations; done += blocks.size()) {
      for (void*& block : blocks) block = new (allocate()) Object;
      benchmark::ClobberMemory();
      for (void* block : blocks) free(block);
    }
    return blocks.size();
  });
}

template <typename Blocks>
Trial AllocateAndFree(std::vector<void*>& blocks, Blocks& pool) {
  return AllocateAndFree(
      blocks, [&pool] { return pool.Allocate(); }, [&pool](void* block) { pool.Free(block); });
}

Trial MallocAndFree(std::vector<void*>& blocks) {
  return AllocateAndFree(
      blocks, [] { return std::malloc(sizeof(Object)); }, [](void* block) { std::free(block); });
}

void CompareAllocators(const Report& report) {
  const BlockPoolOptions options{.block_bytes = sizeof(Object), .first_chunk_blocks = kObjects};
  BlockPool checked(options);
  BlockPool grown({.block_bytes = sizeof(Object)});
  BasicBlockPool<ThreadPolicy::kNone, Checks::kFast> fast(options);
  BasicBlockPool<ThreadPolicy::kNone, Checks::kDebug> debug(options);
  BasicBlockPool<ThreadPolicy::kMutex> mutex(options);
  BasicBlockPool<ThreadPolicy::kLockFree> lock_free(options);
  std::vector<void*> blocks(kObjects);
  const auto compare = [&](const std::vector<std::pair<std::string, Trial>>& rows) {
    std::vector<Trial> trials = {MallocAndFree(blocks)};
    for (const auto& [name, trial] : rows) trials.push_back(trial);
    const auto best = Race(report, trials);
    for (size_t i = 0; i < rows.size(); ++i) {
      report.Add({rows[i].first, "ns", best[i + 1], best[0], "malloc"});
    }
  };
  Arena arena({.bytes = kObjects * sizeof(Object)});
  const auto reset_after_last = [&](void* block) {
    if (block == blocks.back()) arena.Reset();
  };
  compare({{"block_alloc_free", AllocateAndFree(blocks, checked)},
           {"block_alloc_free_grown", AllocateAndFree(blocks, grown)},
           {"block_alloc_free_fast", AllocateAndFree(blocks, fast)},
           {"block_alloc_free_debug", AllocateAndFree(blocks, debug)},
           {"arena_alloc",
            AllocateAndFree(
                blocks, [&] { return arena.Allocate(sizeof(Object)); }, reset_after_last)}});
  // Few enough for malloc's per-thread cache, where it is at its best.
  blocks.resize(4);
  compare({{"block_alloc_free_few", AllocateAndFree(blocks, checked)}});
  // glibc's locks are cheaper until a process has had a second thread, as one that locks has.
  std::jthread([] {}).join();
  blocks.resize(kObjects);
  compare({{"block_alloc_free_mutex", AllocateAndFree(blocks, mutex)},
           {"block_alloc_free_lock_free", AllocateAndFree(blocks, lock_free)}});
}

void MeasureRing(const Report& report) {
  Ring<Object> ring(4096);
  const auto produce = [&ring] {
    auto slot = ring.Claim();
    if (!slot) return false;
    ring.Publish(std::move(slot));
    return true;
  };
  const auto consume = [&ring]() -> uint64_t {
    auto slot = ring.Peek();
    if (!slot) return 0;
    const uint64_t value = slot->value;
    ring.Commit(std::move(slot));
    return value;
  };
  const auto one_thread = [&] {
    uint64_t sum = 0;
    while (sum < kOperations && produce()) sum += consume();
    return sum;
  };
  const auto two_threads = [&] {
    const std::jthread producer([&] {
      for (size_t i = 0; i < kOperations; ++i) {
        while (!produce()) std::this_thread::yield();
      }
    });
    uint64_t sum = 0;
    while (sum < kOperations) {
      const uint64_t value = consume();
      if (value == 0) std::this_thread::yield();
      sum += value;
    }
    return sum;
  };
  const auto best = Race(report, {NanosecondsEach(kOperations, one_thread),
                                  NanosecondsEach(kOperations, two_threads)});
  report.Add({"ring_one_thread", "ns", best[0]});
  report.Add({"ring_two_threads", "ns", best[1]});
}

// From empty, with no room reserved, and so with the page faults.
template <typename Store>
double GrowthNanoseconds(size_t objects) {
  Store store(0);
  const double seconds = Seconds([&] {
    for (size_t i = 0; i < objects; ++i) store.Create();
    return store.all.size();
  });
  return seconds * 1e9 / objects;
}

void CompareGrowth(const Report& report, size_t objects) {
  const std::string size = std::to_string(objects);
  const Trial grow_ours = [=] { return GrowthNanoseconds<InPool<Checks::kChecked>>(objects); };
  const Trial grow_map = [=] { return GrowthNanoseconds<InHashMap>(objects); };
  // At the largest size one trial takes seconds.
  auto best = report.quick() && objects > kObjects ? std::vector{grow_ours(), grow_map()}
                                                   : Race(report, {grow_ours, grow_map});
  report.Add({"grow_to_" + size, "ns", best[0], best[1], kHashMap});
  if (objects == kObjects || (report.quick() && objects > kObjects)) return;
  Ours ours(objects);
  Filled<InHashMap> map(objects);
  best = Race(report, {ours.Lookups(), map.Lookups()});
  report.Add({"get_random_among_" + size, "ns", best[0], best[1], kHashMap});
}

}  // namespace
}  // namespace slotstore::bench
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)

int main(int argc, char** argv) {
  namespace bench = slotstore::bench;
  const bench::Report report(argc, argv);
  bench::CompareContainers(report);
  bench::CompareOverhead(report);
  bench::CompareCheckLevels(report);
  bench::CompareAllocators(report);
  bench::MeasureRing(report);
  for (const size_t objects : {100'000, 1'000'000, 10'000'000})
    bench::CompareGrowth(report, objects);
}
