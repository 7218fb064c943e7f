"""What only this book needs. None of it is public: any release may change it."""
