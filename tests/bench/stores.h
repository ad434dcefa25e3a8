// The same work on slotstore, Redis and etcd, each through its own client library.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "slotstore/client/client.h"
#include "slotstore/tests/bench/redis.h"

namespace slotstore::bench {

// Object `number`'s value at some version. Each starts with its number, so that every read is
// checked.
class Values {
 public:
  enum class Kind { kBytes, kProto, kJson };

  explicit Values(Kind kind = Kind::kBytes);
  PoolSpec pool() const;
  // It lasts until the next call.
  std::string_view Of(uint32_t number, uint32_t version);
  // Throws unless the value is that object's. With a version, it checks that too.
  void Check(uint32_t number, std::optional<uint32_t> version, std::string_view value);

 private:
  static void Write(size_t at, uint32_t number, char* text);

  Kind kind_;
  std::string text_;
  size_t number_at_ = 0;
  size_t version_at_ = 0;
};

// One caller's view of a store of objects that are numbered from 0. Any error throws.
class Store {
 public:
  using Numbers = std::span<const uint32_t>;

  virtual ~Store() = default;
  virtual void Create(Numbers numbers) { Update(numbers, 0); }
  virtual void Update(Numbers numbers, uint32_t version) = 0;
  // Checks each value. With a version, that too.
  virtual void Get(Numbers numbers, std::optional<uint32_t> version) = 0;

  void Fill(size_t objects, size_t at_once = 1000);
};

std::unique_ptr<Store> OurStore(Client client, Values::Kind kind = Values::Kind::kBytes);
// With MGET and MSET, or with pipelined GET and SET.
std::unique_ptr<Store> RedisStore(int port, bool pipelined);
// A transaction for each batch, and a plain put for one object.
std::unique_ptr<Store> EtcdStore(const std::string& address);

// Batches of random objects.
class Workload {
 public:
  Workload(size_t objects, size_t batch, uint32_t seed = 1)
      : objects_(objects), numbers_(batch), random_(seed) {}

  void Get(Store& store) { store.Get(Draw(), std::nullopt); }
  void Update(Store& store) { store.Update(Draw(), ++version_); }
  // Each gives objects a second. Updates reads its last batch back, unless others write too.
  double Gets(Store& store, double seconds);
  double Updates(Store& store, double seconds, bool alone = true);

 private:
  Store::Numbers Draw();
  double Rate(double seconds, const std::function<void()>& step) const;

  size_t objects_;
  std::vector<uint32_t> numbers_;
  std::minstd_rand random_;
  uint32_t version_ = 0;
};

}  // namespace slotstore::bench
