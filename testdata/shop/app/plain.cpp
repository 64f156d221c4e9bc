const char* PlainFile() { return __BASE_FILE__; }
