// The source code that `slotctl generate` prints. docs/guides/fields.md describes it.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/world/schema/messages/schema.h"
#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::cli::generate {

inline constexpr std::string_view kNotice =
    "Written by slotctl generate. Run that again when the pools change.";

struct Pool {
  std::string name;
  std::string type;
  std::string record_name;                               // what to call its struct
  std::shared_ptr<const internal::RecordLayout> layout;  // null unless it has fields
  std::shared_ptr<const internal::Schema> schema;        // null unless it holds messages
};

// Each returns one whole file.
std::string Cpp(const std::vector<Pool>& pools, std::string_view name_space);
std::string CSharp(const std::vector<Pool>& pools, std::string_view name_space);
std::string Python(const std::vector<Pool>& pools);
std::string TypeScript(const std::vector<Pool>& pools);

}  // namespace slotstore::cli::generate
