"""What currency each price is in, and how it is brought into the account's."""
