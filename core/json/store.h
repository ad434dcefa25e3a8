// A store of JSON values that keeps each distinct string, number and list of keys once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/json/value.h"
#include "slotstore/core/memory/compaction.h"

namespace slotstore::json {

struct StoreOptions {
  // Whether several threads may use the store at once. Every call then takes one lock. Editing a
  // document that another thread reads, and compacting while another thread holds a string_view,
  // remain the caller's to prevent.
  bool shared = false;
  // The most unique values of each kind. Tokens allow almost 2^28 numbers and 2^30 of the others.
  uint32_t max_values = UINT32_MAX;
  // For interning; null is xxHash. Collisions cost time and never change an answer.
  size_t (*hash)(std::string_view bytes) = nullptr;
};

// How many values of one kind a store holds, how many places use them, and the memory that they
// take.
struct KindStats {
  size_t unique = 0;
  size_t references = 0;
  size_t bytes = 0;  // entries, contents and lookup index

  bool operator==(const KindStats&) const = default;
};

// Null, booleans, integers inside their token and floats inside a packed array have no entry, and
// are not counted. A key counts as one reference for each key list that has it.
struct Stats {
  KindStats integers;
  KindStats floats;
  KindStats strings;
  KindStats arrays;
  KindStats objects;
  KindStats key_lists;  // shared by objects with the same keys in the same order

  bool operator==(const Stats&) const = default;
};

// Owns JSON values. Destroying a store frees all of them, whether or not their tokens were
// released, so no Value, View or Undo may outlive it. One thread at a time may use a store and its
// values, unless StoreOptions::shared is set.
//
// Every call that returns a StatusOr<Value> fails with LIMIT_EXCEEDED when the store has run out of
// tokens for that kind of value; see StoreOptions::max_values.
class Store {
 public:
  // Makes an empty store.
  explicit Store(const StoreOptions& options = {});

  // The Values and Views of a store stay valid when it is moved. The source may then only be
  // destroyed or assigned to. Assigning to a store frees the values that it held.
  Store(Store&&) noexcept;
  Store& operator=(Store&&) noexcept;
  ~Store();

  // Parses `text` and returns its value, which does not refer to `text`. If an object has a key
  // twice, the last value wins and takes the place of the first. Fails with INVALID_VALUE or
  // LIMIT_EXCEEDED where Validate (syntax.h) does, and with LIMIT_EXCEEDED as LimitGrowth says. A
  // failure leaves no value behind.
  absl::StatusOr<Value> Parse(std::string_view text);

  // Returns JSON's null. It takes no memory, and cannot fail.
  Value Null();

  // Returns JSON's true or false. It takes no memory, and cannot fail.
  Value Bool(bool value);

  // These return the integer `value`, which is kept exactly. They fail only when tokens run out.
  absl::StatusOr<Value> Int64(int64_t value);
  absl::StatusOr<Value> Uint64(uint64_t value);

  // Returns the float `value`. Fails with INVALID_VALUE if it is NaN or infinite.
  absl::StatusOr<Value> Double(double value);

  // Returns a string with a copy of `utf8`. Fails with INVALID_VALUE if that is not UTF-8, and with
  // LIMIT_EXCEEDED if its JSON text would be longer than limits::kDocumentBytes.
  absl::StatusOr<Value> String(std::string_view utf8);

  // Returns an independent copy of `value`, which may come from any store. Fails with INVALID_VALUE
  // if the view is invalid, and with LIMIT_EXCEEDED where Parse would for the value's text.
  absl::StatusOr<Value> Clone(View value);

  // Returns a view of a detached token's value. The caller keeps the reference. Here and in the
  // next two calls, `token` must have come from Value::Detach on a value of this store, and must
  // not have been adopted or released since. That is not checked.
  View Borrow(Token token) const;

  // Returns a Value that takes over the reference of a detached token.
  Value Adopt(Token token);

  // Gives up the reference of a detached token. The value is freed if that was its last.
  void Release(Token token);

  // Starts loading the top level of these detached tokens' values into the processor's cache. Among
  // many values, call it for a few dozen at a time before you read them.
  void Prefetch(std::span<const Token> tokens) const;

  // Limits how much the store may grow from its present size. From now on a parse or a patch fails
  // with LIMIT_EXCEEDED, before it has taken much memory, once it is clear that the store would end
  // up more than `bytes` larger. This is a guard against large texts, not an exact cap: it allows 4
  // MiB more, and does not check texts of up to 16 KiB. SIZE_MAX lifts the limit.
  void LimitGrowth(size_t bytes);

  // Returns the counts and sizes of each kind of value, in constant time.
  Stats stats() const;

  // Returns the memory that the store holds, used or not, in constant time.
  size_t memory_bytes() const;

  // Returns whether compaction would give back more than half of the memory, in constant time.
  bool wasteful() const;

  // Starts a compaction, which CompactStep carries out. Compaction changes no token, and the store
  // may be used freely between its steps.
  void BeginCompaction(Compaction level);

  // Moves about 256 KiB, or one longer string, and returns whether more is left to do. Values and
  // Views stay valid, but any string_view that was taken from them does not.
  bool CompactStep();

 private:
  std::unique_ptr<internal::Storage> storage_;
};

}  // namespace slotstore::json
