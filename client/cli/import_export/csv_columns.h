// The fields of a pool as a spreadsheet's columns.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {

struct Column {
  enum class Kind { kUntyped, kText, kInteger, kReal, kBool, kEnum, kRef, kJson };

  std::string name;               // in the header, such as "stats.hp"
  std::vector<std::string> keys;  // that lead to the value in the object's JSON
  Kind kind = Kind::kUntyped;
  std::vector<std::string> value_names;  // of an enum
  std::string default_json;              // what an empty cell means; empty if it means "not set"
};

// A column for each field of a type that has fields. A nested struct or message gives one for each
// of its own, and a list or map takes one cell, as JSON.
std::vector<Column> ColumnsOf(const internal::PoolType& type);

// A name without its case, spaces, dashes and underscores, so that "Max HP" finds max_hp.
std::string Simplified(std::string_view name);

}  // namespace slotstore::cli
