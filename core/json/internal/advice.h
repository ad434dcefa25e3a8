// What to tell someone whose text is nearly JSON: JavaScript, Python, JSON5, or edited by hand.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace slotstore::json::internal {

// Where a text stops being JSON.
struct FaultPlace {
  std::string_view before;
  std::string_view rest;
  size_t line = 0;              // on which `rest` starts
  bool after_document = false;  // a whole value has been read
  bool at_key = false;          // a key or its colon is due
};

// The likely cause and its remedy, or nothing if the mistake is not a common one.
std::string Advice(const FaultPlace& place);

}  // namespace slotstore::json::internal
