def oops(:  # expect: syntax
