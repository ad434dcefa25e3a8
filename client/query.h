// Asking for the objects of a pool by what they hold.
#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/objects.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/v1/queries.pb.h"

namespace slotstore {

// A value that an expression reads as `params.NAME`. Whatever comes from a player belongs in one of
// these, and never in the expression's text. It copies both of its arguments.
class Param {
 public:
  // A number keeps its kind: 2 is an int to the expression, and 2.0 a double. A handle is the
  // string that a reference to it compares equal to. Text has to be UTF-8, and a double finite.
  template <std::integral Integer>
  Param(std::string_view name, Integer value)
      : name_(name),
        json_(std::same_as<Integer, bool> ? (value ? "true" : "false") : std::to_string(value)) {}
  Param(std::string_view name, double value);
  Param(std::string_view name, std::string_view text);
  Param(std::string_view name, AnyHandle handle);
  template <typename T>
  Param(std::string_view name, Handle<T> handle) : Param(name, AnyHandle(handle)) {}

  // Returns a parameter that is given as JSON, such as a list.
  static Param Json(std::string_view name, std::string_view json);

 private:
  friend class Query;

  // The text of a JSON object, or empty if there are none. What is wrong with one goes to
  // `problem`.
  static std::string Encode(std::span<const Param> params, absl::Status& problem);

  std::string name_;
  std::string json_;
  absl::Status problem_;
};

// Which way Query::OrderBy sorts.
enum Direction : bool { kAscending, kDescending };

// Which objects of one pool are wanted, and in which order. The same query can be asked once with
// Client::Find or Mirror::Find, kept live by a Mirror, or given to Batch::Destroy:
//
//   Query("scores").Where("league == params.league", {{"league", 3}}).OrderBy("points",
//   kDescending).Limit(10)
//
// docs/reference/expressions.md describes conditions and the names of fields. A query only records
// what it is told, and each method returns the query itself. The call that takes it fails with
// POOL_NOT_FOUND if there is no such pool, with INVALID_EXPRESSION, naming the column, if the
// condition is malformed or a field is unknown, with INVALID_VALUE if a parameter is malformed, and
// with INVALID_REQUEST if its parts do not go together.
class Query {
 public:
  // Starts with all of the pool's objects, in index order.
  explicit Query(std::string_view pool);

  // Keeps the objects of which `condition` is true. One on which it fails to evaluate is left out.
  // A second call replaces the first.
  Query& Where(std::string_view condition, const std::vector<Param>& params = {});

  // Sorts by a field, such as "stats.hp" or "_created". Each further call sorts the ties of those
  // before it, and the last ties go by handle. Objects that lack the field come last.
  Query& OrderBy(std::string_view field, Direction direction = kAscending);

  // Keeps only the first `count` objects. 0 is no limit.
  Query& Limit(uint32_t count);

  // These keep the objects within a distance of a point, or of an object of any pool that has the
  // same fields, the edge included. Without OrderBy the nearest come first. If that object is dead,
  // a live query is empty, and any other fails with STALE_HANDLE.
  Query& Near(const std::vector<double>& point, double within);
  Query& Near(std::initializer_list<double> point, double within) {
    return Near(std::vector<double>(point), within);
  }
  Query& Near(AnyHandle center, double within);

  // Names the two or three fields that hold a position, for Near. Without this they are those of
  // the pool's first spatial index.
  Query& On(const std::vector<std::string>& fields);

  // For a live query with Near and no Limit: an object that has entered leaves only once it is this
  // much further away, so that one on the edge does not flicker.
  Query& Margin(double distance);

  // Returns the query as the protocol has it, or the error that using it is sure to give.
  absl::StatusOr<v1::Query> message() const;

 private:
  std::string Checked(std::string_view what, std::string_view text);

  v1::Query message_;
  absl::Status problem_;
};

struct FindOptions {
  std::string page_token;  // Objects::next_page_token() of the page before
  uint32_t page_size = 1000;
  // These are as in ListOptions.
  bool omit_values = false;
  bool include_names = false;
  bool include_attributes = false;
  bool json = false;
  bool record_json = false;
};

struct CountResult {
  uint64_t count = 0;
  uint64_t revision = 0;  // of the world
  Explanation explanation;
};

struct RankResult {
  // The object's place in the query's order, from 1. It is 0 if the query does not find the object.
  uint64_t rank = 0;
  // The object and its neighbors, in order, and the place of the first of them.
  Objects neighbors;
  uint64_t first_rank = 0;
};

enum class IndexKind {
  kOrdered,  // for comparisons, orders and ranks
  // An ordered index that also refuses a batch with DUPLICATE_KEY if, at its end, two objects agree
  // in all of the fields. Objects that lack one of them are exempt.
  kUnique,
  kSpatial,  // for Query::Near; it has two or three fields
};

// Describes an index. An index changes what a query costs, and never its answer.
struct IndexSpec {
  std::string name;  // unique in its pool
  std::vector<std::string> fields;
  IndexKind kind = IndexKind::kOrdered;
};

}  // namespace slotstore
