#pragma once

#include <string>

#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

// Keys and certificates for 127.0.0.1, made by openssl.
class Certificates {
 public:
  // Without an issuer it is an authority.
  void Issue(const std::string& name, const std::string& issuer = "") const;
  std::string Pem(const std::string& name) const { return folder_ / (name + ".pem"); }
  std::string Key(const std::string& name) const { return folder_ / (name + ".key"); }
  // The flags of slotstored or slotctl, and then `more`.
  Words Showing(const std::string& name, Words more = {}) const;

 private:
  TempDir folder_;
};

}  // namespace slotstore::test
